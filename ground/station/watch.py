"""The live view of `flare ground watch`."""

import sys
import time
from collections import deque
from collections.abc import Mapping, Sequence
from typing import Any

from rich.console import Console, Group
from rich.live import Live
from rich.rule import Rule
from rich.table import Table
from rich.text import Text

from ground.station.display import one_line, shown
from ground.station.feed import Event, Sample
from ground.station.monitor import Monitor
from ground.station.station import Station
from onboard.core.console import note
from onboard.core.errors import FlareError
from onboard.core.text import printable, unguarded
from onboard.dictionary import CHANNELS

_PLOTTED = ("mean_rate_bps", "outage_fraction", "compute_p99_s")
_COLUMNS = (
    (
        "precoder",
        "method",
        "grouping",
        "power_w",
        "deadline_s",
        "beams_off",
        "safe_mode",
        "state",
        "serial",
        "uptime_s",
    ),
    (
        "source",
        "slot",
        "terminals_served",
        "compute_p50_s",
        "deadline_misses",
        "cache_hit_fraction",
        "commands_waiting",
        "messages_refused",
        "temperature_c",
        "memory_mib",
    ),
    ("handover_stage", "handover_role", "isl", "predictor", "active_model", "active_beams", "active_cache"),
)
_IN_A_PHYSICAL_WORLD = {
    "precoder": "beamforming",
    "method": "margin",
    "grouping": "streams",
    "deadline_s": "frames_lost_fraction",
}
_BARS, _ASCII_BARS = "▁▂▃▄▅▆▇█", "_.-=+*#@"
_STYLES = {"info": "", "warning": "yellow", "alarm": "bold red"}
_REFRESH_S = 0.1
_KEPT = 400


def watch(station: Station, channels: Sequence[str], duration_s: float) -> None:
    """Fills a terminal. Anywhere else it prints a line for each sample and event."""
    console, end_s = Console(file=unguarded(sys.stdout)), time.monotonic() + duration_s
    monitor = Monitor(station, samples=True, earlier_events=20 if console.is_terminal else 0)
    if console.is_terminal:
        view = _View(station, channels, console)
        with Live(console=console, screen=True, auto_refresh=False) as live:
            while time.monotonic() < end_s:
                view.take(monitor.poll())
                live.update(view.drawn(monitor.trouble), refresh=True)
                time.sleep(_REFRESH_S)
    while time.monotonic() < end_s:
        trouble = monitor.trouble
        for each in monitor.poll():
            if isinstance(each, Event):
                print(each, flush=True)
                continue
            names = channels or _for_world(each.values, ("source", "slot", "precoder", *_PLOTTED))
            print(f"{each.time:%H:%M:%S}  {one_line(each.values, names)}", flush=True)
        if monitor.trouble and not trouble:
            note(f"warning: {monitor.trouble}")
        time.sleep(_REFRESH_S)
    if monitor.trouble:
        raise FlareError(monitor.trouble)


def _for_world(values: Mapping[str, Any], names: Sequence[str]) -> Sequence[str]:
    if values.get("world", "paper") == "paper":
        return names
    return [_IN_A_PHYSICAL_WORLD.get(name, name) for name in names]


class _View:
    def __init__(self, station: Station, channels: Sequence[str], console: Console) -> None:
        self._station, self._channels, self._console = station, channels, console
        self._samples: deque[dict[str, Any]] = deque([station.telemetry()], maxlen=_KEPT)
        self._events: deque[Event] = deque(maxlen=_KEPT)

    def take(self, news: list[Sample | Event]) -> None:
        self._samples += (each.values for each in news if isinstance(each, Sample))
        self._events += (each for each in news if isinstance(each, Event))

    def drawn(self, trouble: str) -> Group:
        gaps, plotted = self._station.gaps, self._channels or _PLOTTED
        missed = f"missed {gaps.samples} samples, {gaps.events} events; {gaps.restarts} restarts; Ctrl-C ends"
        parts: list[Any] = [
            Rule(_text(self._station.url, "bold"), style="dim"),
            self._banner(trouble),
            self._plots(plotted),
        ]
        room = self._console.height - len(plotted) - 3
        if not self._channels:
            parts += ["", self._grid()]
            room -= 1 + len(_COLUMNS[0])
        latest = list(self._events)[-room:] if room > 0 else []
        lines = (_text(str(each), _STYLES[each.severity]) for each in latest)
        return Group(*parts, Rule(Text(missed, "dim"), style="dim"), *lines)

    def _banner(self, trouble: str) -> Text:
        now = self._samples[-1]
        notices = (
            (trouble and f"NO LINK: {trouble}", "bold white on red"),
            (now.get("alarms") and f"ALARM: {shown('alarms', now['alarms'])}", "bold white on red"),
            (now.get("safe_mode") and "SAFE MODE", "bold black on yellow"),
            (now.get("source") == "synthetic" and "SYNTHETIC SLOTS", "black on cyan"),
        )
        parts = [_text(f" {text} ", style) for text, style in notices if text]
        return Text(" ", no_wrap=True, overflow="ellipsis").join(parts)

    def _cells(self, name: str) -> tuple[Text, Text]:
        now = self._samples[-1]
        alarmed = name in (now.get("alarms") or "").split(", ")
        return _text(name, "dim"), _text(shown(name, now.get(name)), "bold red" if alarmed else "")

    def _grid(self) -> Table:
        grid = Table.grid(padding=(0, 1), expand=True)
        columns = [_for_world(self._samples[-1], column) for column in _COLUMNS]
        for column in columns:
            grid.add_column(no_wrap=True, width=max(map(len, column)))
            grid.add_column(no_wrap=True, ratio=1)
        for row in range(len(_COLUMNS[0])):
            grid.add_row(
                *(cell for column in columns if row < len(column) for cell in self._cells(column[row]))
            )
        return grid

    def _plots(self, names: Sequence[str]) -> Table:
        grid, label_width = Table.grid(padding=(0, 1)), max(map(len, names))
        for width in (label_width, 14, None):
            grid.add_column(no_wrap=True, min_width=width)
        samples = list(self._samples)[-max(self._console.width - label_width - 17, 1) :]
        bars = _ASCII_BARS if self._console.options.ascii_only else _BARS
        for name in names:
            numeric = name in CHANNELS and CHANNELS[name].type in (int, float)
            line = _sparkline([each.get(name) for each in samples], bars) if numeric else ""
            grid.add_row(*self._cells(name), Text(line, "cyan"))
        return grid


def _text(text: str, style: str) -> Text:
    return Text(printable(text), style, no_wrap=True, overflow="ellipsis")


def _sparkline(values: list[float | None], bars: str) -> str:
    """From zero to the largest value shown."""
    top = max((each for each in values if each and each > 0), default=1.0)
    return "".join(
        " " if each is None else bars[round(max(each, 0) / top * (len(bars) - 1))] for each in values
    )
