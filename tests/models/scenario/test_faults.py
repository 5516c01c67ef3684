"""The times of faults, as a scenario writes them."""

from contextlib import suppress

from hypothesis import given, settings
from hypothesis import strategies as st

from models.scenario.faults import Faults
from onboard.core.errors import InputError

SEEDED = settings(derandomize=True, deadline=None, max_examples=100, database=None)
SPANS_MS = st.lists(st.tuples(st.integers(0, 10**8), st.none() | st.integers(1, 10**6)), max_size=8)


@SEEDED
@given(SPANS_MS, st.sampled_from(["-", " - "]), st.sampled_from([",", ", ", "; ", " ,, "]))
def test_spans_come_back_as_written_in_order_of_their_starts(spans_ms, dash, comma):
    spans = [(start / 1e3, length and (start + length) / 1e3) for start, length in spans_ms]
    text = comma.join(f"{start_s}{dash}{end_s or ''}" for start_s, end_s in spans)
    listed = Faults(isl_outages=text or None).listed()
    assert [(each.start_s, each.end_s) for each in listed] == sorted(spans, key=lambda span: span[0])


@SEEDED
@given(st.text("0123456789.-,; e+\n٣infa", max_size=20), st.sampled_from(["isl_delays", "entering_restarts"]))
def test_any_text_is_refused_or_gives_faults_that_run_forwards(text, key):
    with suppress(InputError):
        assert all(0 <= each.start_s < (each.end_s or 1e10) for each in Faults(**{key: text}).listed())
