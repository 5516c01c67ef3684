import json

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from onboard.core.errors import InputError
from onboard.core.formats import NewerFormatError, decode_json

JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(),
    lambda inner: st.lists(inner) | st.dictionaries(st.sampled_from(["format", "count", "x"]), inner),
    max_leaves=6,
)


class RunStatistics(msgspec.Struct):
    count: int


def decode(document):
    return decode_json(json.dumps(document), RunStatistics, "flare-statistics/2", "a.json")


def test_fields_that_the_reader_does_not_know_are_ignored():
    assert decode({"format": "flare-statistics/2", "count": 3, "added": []}) == RunStatistics(3)


@pytest.mark.parametrize("version", [3, 10])
def test_a_newer_version_asks_for_an_upgrade_whatever_its_fields(version):
    with pytest.raises(
        NewerFormatError, match=rf"a\.json has the format flare-statistics/{version}.*upgrade"
    ):
        decode({"format": f"flare-statistics/{version}", "count": "three"})


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        ({"format": "flare-plan/7"}, "has the format 'flare-plan/7'"),
        ({"count": 3}, "names no format"),
        ({"format": "flare-statistics/2"}, "missing required field `count`"),
        ([], "is not a flare-statistics/2 file"),
    ],
)
def test_another_file_is_refused_with_no_call_for_an_upgrade(document, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        decode(document)
    assert not isinstance(refusal.value, NewerFormatError)


@settings(max_examples=100, derandomize=True, deadline=None)
@given(JSON, JSON)
def test_any_json_is_read_or_refused_clearly(name, count):
    for document in (name, {"format": name}, {"format": "flare-statistics/2", "count": count}):
        try:
            found = decode(document).count
        except InputError:
            continue
        assert found == count
