"""What the page is told each time that it asks. Nothing is kept for a browser, so none holds anything up."""

import time
from collections.abc import Mapping
from typing import Any

from msgspec import Struct

from ground.station.display import shown
from hil.charts.timeline import Timeline
from hil.console.history import BEAM_FIELDS, History
from hil.console.plots import beam_rows, chart_of
from hil.console.sources import Source
from onboard.core.emulation import CAUTION
from onboard.dictionary import COMMANDS, KINDS
from onboard.protocol.operations import MAX_UPLINK_BYTES

_MOST_PLOTS, _MOST_LISTED, _MOST_MARKS = 16, 200, 1000
_SILENT_S = 3.0


class Question(Struct, kw_only=True, frozen=True):
    view: str = ""  # a history's key; without one, whichever the source finds usual
    time_s: float | None = None  # None: the latest
    span_s: float | None = None  # of the plots, back from the latest; None: all that is kept
    plots: tuple[str, ...] = ()
    drawn: str = ""  # the version of the timeline that the page has


def state_of(source: Source, asked: Question) -> dict[str, Any]:
    histories = source.histories()
    view = asked.view if asked.view in histories else source.usual_view()
    history = histories.get(view) or next(iter(histories.values()))
    first_s, last_s = history.channels.span_s or (0.0, 0.0)
    time_s = last_s if asked.time_s is None else min(max(asked.time_s, first_s), last_s)
    values, until_s = history.channels.at(time_s), float("inf") if time_s == last_s else time_s
    start_s = first_s if asked.span_s is None else max(first_s, last_s - asked.span_s)
    marks = [each for each in history.marks() if (each.end_s or each.start_s) >= start_s][-_MOST_MARKS:]
    version = str(hash((id(history), history.channels.version, len(marks), start_s, last_s, asked.plots)))
    scene, target = source.scene(time_s), source.link_for(view)
    commands = list(target[1].desk.sent) if target else history.commands()
    state = {
        "title": source.title,
        "views": _views(histories, source.usual_view()),
        "view": view,
        "channels_key": f"{view} {len(history.fields)}",
        "is_live": history.live,
        "is_utc": source.is_utc,
        "stale": _staleness(history),
        "first_s": first_s,
        "last_s": last_s,
        "time_s": time_s,
        "notices": _notices(history, values, histories),
        "values": {name: shown(name, values.get(name), each.unit) for name, each in history.fields.items()},
        "alarms": history.alarms(values),
        "events": [each for each in list(history.events) if each.time_s <= until_s][-_MOST_LISTED:],
        "beams": beam_rows(history, None if time_s == last_s else time_s),
        "beams_off": values.get("beams_off") or "",
        "is_silent": bool(values.get("safe_mode")),
        "scene": {"key": scene.key, "sky": source.sky(scene, time_s)} if scene else None,
        "no_map": source.no_map,
        "target": target and _target(target[0], target[1].history),
        "commands": [each for each in commands if target or each.time_s <= until_s][-_MOST_LISTED:],
        "drawn": version,
    }
    if version != asked.drawn:
        charts = {
            plot: each for plot in asked.plots[:_MOST_PLOTS] if (each := chart_of(history, plot, start_s))
        }
        state["timeline"] = Timeline(
            start_s=start_s, end_s=last_s, charts=charts, marks=marks, is_utc=source.is_utc
        )
    return state


def channels_of(source: Source, view: str) -> dict[str, Any]:
    history = source.histories().get(view)
    return {
        subject: {each.name: ", ".join(filter(None, (each.help, each.limits))) for each in fields}
        for subject, fields in (history.subjects if history else {}).items()
    }


def forms() -> dict[str, Any]:
    """What the page builds its forms from."""
    commands = {
        name: {
            "help": command.help,
            "one_of": command.one_of,
            "arguments": [
                {
                    "name": each.name,
                    "choices": ("true", "false") if each.type is bool else each.choices,
                    "hint": " ".join(filter(None, (each.limits or each.values, each.unit))),
                    "help": each.help,
                    "optional": each.optional or command.one_of,
                }
                for each in command.arguments
            ],
        }
        for name, command in COMMANDS.items()
    }
    beams = {
        name: {"heading": heading, "help": each.help, "unit": each.unit}
        for (name, each), heading in zip(
            BEAM_FIELDS.items(), ("Rate", "Slowest", "Power", "Served"), strict=True
        )
    }
    return {
        "commands": commands,
        "beam_figures": beams,
        "most_plots": _MOST_PLOTS,
        "most_bytes": MAX_UPLINK_BYTES,
    }


def _views(histories: Mapping[str, History], usual: str) -> dict[str, str]:
    """A run in flight has one more, with no key, which follows the service from satellite to satellite."""
    titles = {key: each.title for key, each in histories.items()}
    follows = usual != next(iter(titles)) and usual in titles
    return ({"": f"Serving: {titles[usual]}"} if follows else {}) | titles


def _target(key: str, history: History) -> dict[str, Any]:
    latest = history.channels.latest
    files = {
        kind: [latest.get(f"{place}_{kind}") for place in ("active", "staged", "previous")] for kind in KINDS
    }
    return {"key": key, "title": history.title, "files": files, "is_up": not history.trouble}


def _staleness(history: History) -> str:
    """Why what is shown is not the present, if it should be."""
    silent_s = time.monotonic() - history.heard_s
    if not history.live or not (history.trouble or silent_s > _SILENT_S):
        return ""
    age = f"The data is {silent_s:,.0f} s old" if history.channels.latest else "There is no data"
    return f"{age}: {history.trouble}. Still trying." if history.trouble else f"{age}: nothing new has come."


def _notices(
    history: History, values: Mapping[str, Any], histories: Mapping[str, History]
) -> list[tuple[str, str]]:
    """Each with its severity. Another payload's alarms are among them, so that no view hides one."""
    notices = [("alarm", f"Alarm: {name} is outside its limits.") for name in history.alarms(values)]
    for other in histories.values():
        if other is not history and other.live and (raised := other.channels.latest.get("alarms")):
            notices.append(("alarm", f"Alarm on {other.title}: {raised}."))
    if values.get("safe_mode"):
        notices.append(("warning", "Safe mode: the satellite transmits nothing."))
    if values.get("source") == "synthetic":
        notices.append(("info", "These slots are synthetic: they come from the payload's test source."))
    if history.beam_count > len(beam_rows(history, None)):
        notices.append(("info", f"Only the first {len(beam_rows(history, None))} beams are plotted."))
    if history.is_emulated():
        notices.append(("warning", f"{CAUTION.capitalize()}."))
    return notices + [("warning", each) for each in history.warnings]
