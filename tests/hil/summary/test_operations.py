"""Commands and uplinks, as the summary reads them from what a satellite reports."""

import pytest
from msgspec.structs import replace

from hil.charts.marks import run_marks
from hil.recording.entries import OfSatellite, TurnRecord
from hil.recording.thinning import Thinning
from hil.summary.figures import summarize
from hil.summary.text import summary_text
from onboard.protocol.control import Configure
from onboard.protocol.handover import AbortHandover, Pairing, StartHandover, UseModel


@pytest.fixture
def design(story):
    return story.entries[0].entry


def order(story, satellite_id, *orders, elapsed_s=0.0):
    fields = {"stage": "alone", "frames_to": [], "predicted": b"", "compute_s": 0.0}
    turn = TurnRecord(slot=story.slot, elapsed_s=elapsed_s, orders=list(orders), **fields)
    story.entries.append(OfSatellite(satellite_id, turn))
    return story


def listed(story, kind):
    return [(each["slot"], each["node"], each["text"]) for each in summarize(story.stats())[kind]]


def test_each_change_is_listed_once_from_its_first_slot(story, design):
    quiet = replace(design, settings=replace(design.settings, power_w=100.0, pipeline=False), beams_off=[1])
    story.take(0).fly(3, 0).entries.append(OfSatellite(0, quiet))
    order(story, 0, Configure(settings=quiet.settings, beams_off=[1])).fly(2, 0)
    order(story, 0, Configure(safe_mode=True, beams_off=[1]), AbortHandover(reason="safe mode")).fly(4, 0)
    order(story, 0, Configure(), StartHandover(scheme="joint", slots=None), elapsed_s=0.01).fly(2, 0)
    order(story, 0, Configure(beams=design.beams, cache=design.cache), UseModel(model=b"x")).fly(1, 0)
    assert [(slot, text) for slot, _, text in listed(story, "commands")] == [
        (3, "set_power power_w=100"),
        (3, "set_pipeline on=false"),
        (3, "set_beam beam=2 on=false"),
        (5, "safe_mode on=true"),
        (10, "set_beam beam=2 on=true"),
        (10, "safe_mode on=false"),
        (10, "start_handover scheme=joint"),
    ]
    assert [each[2] for each in listed(story, "uplinks")] == ["beam table", "cache placement", "CSI model"]
    stats = story.stats()
    assert stats.settings == design.settings
    assert [(each.start_s, each.end_s) for each in run_marks(stats) if each.end_s] == [(5, 10)]
    assert "Settings changed in flight" in summary_text(stats)


def test_what_a_satellite_takes_from_its_partner_or_fills_by_itself_is_no_command(story, design):
    def cache(share):
        return replace(design.cache, cached_fraction=[share * each for each in design.cache.cached_fraction])

    story.take(0).fly(1, 0).take(1).entries.append(OfSatellite(1, replace(design, cache=cache(0))))
    story.entries.append(OfSatellite(1, replace(design, cache=cache(0), beams_off=[0])))
    order(story, 1).fly(1, 1)
    order(story, 1, Configure(cache=cache(0.5), beams_off=[0])).fly(1, 1)
    order(story, 1, Configure(cache=cache(0.1), beams_off=[0])).fly(1, 1)
    assert (listed(story, "commands"), listed(story, "uplinks")) == ([], [(3, "entering", "cache placement")])
    assert not summarize(story.stats())["settings_changed"]


def test_a_thinned_recording_keeps_every_command(story):
    story.entries.append(OfSatellite(0, Pairing(role="departing")))
    order(order(story.fly(7, 0), 0).fly(1, 0), 0, UseModel(model=b"x"))
    kept = Thinning(replace(story.start, record_every=100)).kept(story.entries)
    turns = [
        each.entry for each in kept if isinstance(each, OfSatellite) and isinstance(each.entry, TurnRecord)
    ]
    assert [each.slot for each in turns] == [8]
