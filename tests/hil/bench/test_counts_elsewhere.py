"""Outside the bench, too, no count is shown as a time."""

from dataclasses import replace

from msgspec.structs import replace as replace_fields

from hil.summary.statistics import folder_statistics
from hil.summary.text import summary_text
from onboard.core.machine import describe_machine, names_emulator
from onboard.protocol.planning import SlotPlan
from onboard.telemetry.slots import SlotFigures
from tests.boards.counting import claiming_to_count
from tests.formats.releases import RELEASES


def test_telemetry_has_no_slot_times_and_names_the_emulator():
    def longest_s():
        figures = SlotFigures()
        figures.count(
            0, SlotPlan(slot=0, user_group=b"", groups=b"", beams=b"", precoders=b""), b"", 1e-3, None
        )
        return figures.values(flowing=False).get("compute_max_s")

    assert longest_s() == 1e-3
    with claiming_to_count():
        assert longest_s() is None
        assert names_emulator(str(describe_machine()))


def test_a_runs_summary_has_no_compute_time_and_no_budget():
    stats = folder_statistics(RELEASES[0] / "run")
    first = stats.roster.members[0]
    stats.roster.members[0] = replace(
        first, machine=replace_fields(first.machine, emulated=True, counting=True)
    )
    lines = {line.split()[0]: line for line in summary_text(stats).splitlines()}
    assert "p50" not in lines["Compute"]
    assert lines.keys() & {"Prepare", "Budget", "EMULATED"} == {"EMULATED"}
