"""Command a handover, and follow it until this satellite has let go.

In a pass, give the departing satellite's link, which the run prints:

    flare run --realtime --slots 3000 --handover joint --set trigger=command
    flare ground script examples/handover.py --link URL

With no rig it hands over to `partner=URL`, or else to a second one that is started on this machine. It then
gets its beams back, so that it can serve again.
"""

import re
import tempfile
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from ground.station import CommandRefused, Station, local_payload


def procedure(station: Station, partner: str = "", scheme: str = "", slots: int = 25) -> None:
    physical = station.telemetry().get("world", "paper") != "paper"
    scheme = scheme or ("make-before-break" if physical else "joint")
    source = station.read("source")
    if source == "rig" and not partner:
        hand_over(station, scheme=scheme, slots=slots)
        return
    if not station.read("beams"):
        station.step("It has no beams to hand over, so the test source gives it some")
        station.command("set_test_source", on=True)
        station.command("set_test_source", on=False)
    with nullcontext(partner) if partner else local_payload() as url, tempfile.TemporaryDirectory() as folder:
        hand_over(station, scheme=scheme, slots=slots, partner=url)
        station.step("Give it its beams back")
        station.download("beams", Path(folder, "beams.json"))
        station.upload(Path(folder, "beams.json"), activate=True)


def hand_over(station: Station, slots: int, **terms: Any) -> None:
    station.step(f"Offer the beams, with {slots} joint slots")
    station.events()
    try:
        station.command("start_handover", slots=slots, **terms)
    except CommandRefused as refusal:
        if not (rise := re.search(r"not in view until slot ([\d,]+)", str(refusal))):
            raise
        station.step("Tag it for the partner's rise")
        slot = int(rise[1].replace(",", "")) + 1
        station.command("start_handover", at_slot=slot, timeout_s=900, slots=slots, **terms)
    stage = station.wait_for("handover_stage", lambda stage: stage in ("released", "alone"), 30 + slots / 25)
    for event in station.events():
        if event.name == "handover":
            station.step(f"Handover: {event.text}")
    assert stage == "released", "the handover was aborted"
