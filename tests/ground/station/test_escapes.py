"""What a procedure or a payload says stays text on a terminal."""

import csv
import io
from datetime import datetime, timezone

from rich.console import Console

from ground.station.display import status_text
from ground.station.feed import Event
from ground.station.watch import _View

EVIL, SPELLED = "東京\x1b]0;title\x07\x9b2J", r"東京\x1b]0;title\x07\u009b2J"


def test_a_step_is_text_in_every_log_and_exact_in_the_recording(payload, connect, flare, tmp_path):
    lines = []
    connect(payload.url, log=lines.append).step(EVIL)
    assert lines == [SPELLED]

    script, recording = tmp_path / "a\x1b[2J.py", tmp_path / "steps.mcap"
    script.write_text(
        f"station.step({EVIL!r})\nprint('\\x1b[32mmy own green')\nassert False, {EVIL!r}", "utf-8"
    )
    code, out, _ = flare("script", script, "--link", payload.url, "--record", recording)
    assert (code, out.count(SPELLED), out.count("\x1b")) == (1, 2, 1)
    assert "\x1b[32mmy own green" in out
    assert EVIL in list(csv.reader(io.StringIO(flare("export", recording, "--topic", "steps")[1])))[1]


def test_a_payloads_words_are_text_in_the_status_and_the_live_view(station, monkeypatch):
    values = station.telemetry() | {"alarms": EVIL, "precoder": EVIL, EVIL: 1}
    monkeypatch.setattr(station, "telemetry", lambda: values)
    console = Console(file=io.StringIO(), width=200, height=40)
    view = _View(station, (), console)
    view.take([Event(time=datetime.now(timezone.utc), severity="info", name=EVIL, text=EVIL)])
    console.print(view.drawn(EVIL))
    for shown in (status_text(values), console.file.getvalue()):
        assert shown.count(SPELLED) >= 3
        assert not {"\x1b", "\x9b", "\x07"} & set(shown)
