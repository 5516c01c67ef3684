"""A console on a run folder: its recording as it grows, and its payloads for as long as it flies."""

import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path

from ground.run_links import RunLinks, board_keys, read_links
from ground.station import Event, Sample
from hil.console.history import History
from hil.console.payload import Address, PayloadLink
from hil.console.rig import RigHistory
from hil.console.scene import Overhead, Scene, table_at
from hil.console.sources import Source
from hil.recording.appending import is_growing
from hil.recording.entries import RunStart
from hil.recording.reader import no_run_in, read_run
from hil.summary.statistics import COUNTED
from models.satellite_keys import satellite_key
from onboard.core.errors import FlareError, InputError

_RIG = "rig"
_POLL_S = 0.2


class RunSource(Source):
    """`find` gives the recording, and may wait for a run to begin. Times count from the run's first slot."""

    is_utc = False
    no_map = "The run has not begun."

    def __init__(self, find: Callable[[], Path]) -> None:
        self.title, self._rig = "A run", History("The rig's scores", {}, live=True)
        self._rig.trouble = "the run has not begun: its payloads are starting, and its model is being trained"
        self._links: dict[str, PayloadLink] = {}  # by "payload-" and its place in the pool
        self._serving, self._now_s, self._next_look_s = "", 0.0, 0.0
        self._closed = threading.Event()
        threading.Thread(target=self._follow, args=(find,), daemon=True).start()

    def histories(self) -> Mapping[str, History]:
        return {_RIG: self._rig} | {key: link.history for key, link in self._links.items()}

    def usual_view(self) -> str:
        return self._serving or _RIG

    def link_for(self, view: str) -> tuple[str, PayloadLink] | None:
        key = view if view in self._links else self._serving
        return (key, link) if (link := self._links.get(key)) and link.history.live else None

    def scene(self, time_s: float) -> Scene | None:
        if not (isinstance(rig := self._rig, RigHistory) and (tables := list(rig.beam_tables))):
            return None
        return Scene(table_at(tables, time_s), rig.start)

    def sky(self, scene: Scene, time_s: float) -> list[Overhead]:
        rig = self._rig
        assert isinstance(rig, RigHistory)
        score, slot = rig.channels.at(time_s), round(time_s / rig.start.slot_s)
        on_air = [score.get("serving")]
        if on_air == ["both"]:  # the one that enters leads
            on_air = [satellite_key(max((score.get("leader_id") or 0) - each, 0)) for each in (0, 1)]
        return [
            scene.overhead(each, "serving" if satellite_key(satellite_id) in on_air else "in view", time_s)
            for satellite_id, each in rig.members.items()
            if each.track is not None and each.in_view.start <= slot <= each.in_view.stop
        ]

    def close(self) -> None:
        self._closed.set()
        self._let_go("the console is closing")

    def _follow(self, find: Callable[[], Path]) -> None:
        try:
            self._read(find())
        except FlareError as error:
            self._rig.warnings.append(str(error))
        self._rig.live, self._rig.trouble = False, ""
        self._let_go("the run has ended")

    def _read(self, path: Path) -> None:
        self.title = path.parent.resolve().name

        def wait_for_more() -> bool:
            self._look_up(path)
            return is_growing(path) and not self._closed.wait(_POLL_S)

        entries = read_run(path, COUNTED, wait_for_more=wait_for_more)
        if not isinstance(start := next(entries, None), RunStart):
            raise no_run_in(path)
        self._rig = rig = RigHistory(start)
        try:
            for entry in entries:
                rig.add(entry)
                if time.monotonic() >= self._next_look_s:
                    self._look_up(path)
        finally:
            rig.publish()
        if rig.end is None:
            rig.warnings.append("The run was cut short: its recording has no end.")
        elif rig.end.reason:
            rig.warnings.append(f"The run's outcome is {rig.end.outcome}: {rig.end.reason}.")

    def _look_up(self, path: Path) -> None:
        self._next_look_s = time.monotonic() + _POLL_S
        if isinstance(rig := self._rig, RigHistory):
            rig.publish()
            self._now_s = max(self._now_s, (rig.channels.span_s or (0, 0))[1])
            with suppress(InputError):  # it goes when the run ends
                if is_growing(path) and not self._closed.is_set():
                    self._connect(rig, read_links(path.parent))

    def _connect(self, rig: RigHistory, urls: RunLinks) -> None:
        links = dict(self._links)
        for place, url in enumerate(urls.payloads):
            key = f"payload-{place}"
            if key not in links or links[key].address.url != url:
                if key in links:
                    links[key].close("its payload was replaced")
                links[key] = PayloadLink(Address(url, board_keys(url)), "", self._time_of)
            played = [
                each.name
                for at, each in rig.members.items()
                if (each.payload, at)[each.payload is None] == place
            ]
            role = {urls.departing: "departing", urls.entering: "entering"}.get(url, "spare")
            links[key].history.title = (
                f"{played[-1]}, {role}" if played and role != "spare" else f"A spare, {url}"
            )
            links[key].history.run_budgets = rig.run_budgets
        self._links = links
        self._serving = next((key for key, each in links.items() if each.address.url == urls.serving), "")

    def _time_of(self, news: Sample | Event | None) -> float:
        """A lock-step run outpaces the wall clock, so only a slot's number tells its time."""
        if isinstance(news, Sample) and isinstance(rig := self._rig, RigHistory):
            slot = news.values.get("slot")
            if news.values.get("source") == "rig" and slot is not None:
                self._now_s = max(self._now_s, slot * rig.start.slot_s)
                return slot * rig.start.slot_s
        return self._now_s

    def _let_go(self, reason: str) -> None:
        self._serving = ""
        for link in self._links.values():
            link.close(reason)
