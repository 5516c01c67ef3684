from pathlib import Path

import numpy as np
import pytest

from onboard import InputError
from onboard.dictionary import CHANNELS, ENTRIES, differences, find_command
from onboard.dictionary.reference import reference
from onboard.protocol.planning import ArraySettings, Settings


def test_the_page_in_the_docs_is_current():
    page = Path(__file__).parents[3] / "docs" / "dictionary.md"
    assert page.read_text() == reference(), "run: flare ground dictionary > docs/dictionary.md"


def test_every_setting_is_a_channel():
    assert {*Settings.__struct_fields__, *ArraySettings.__struct_fields__} - set(CHANNELS) == {"array"}


@pytest.mark.parametrize(
    ("name", "given", "expected"),
    [
        ("set_precoder", {"precoder": "ZF"}, {"precoder": "zf"}),
        ("set_beam", {"beam": "3", "on": "Off"}, {"beam": 3, "on": False}),
        ("set_beam", {"beam": np.int64(3), "on": np.True_}, {"beam": 3, "on": True}),
        ("set_power", {"power_w": "1e3"}, {"power_w": 1000.0}),
        ("set_deadline", {"deadline_us": "None"}, {"deadline_us": None}),
    ],
)
def test_arguments_are_read_as_people_write_them(name, given, expected):
    assert find_command(name).check(given) == expected


@pytest.mark.parametrize(
    ("name", "given", "words"),
    [
        ("set_precodr", {}, "did you mean set_precoder"),
        ("set_precoder", {}, "needs precoder"),
        ("set_precoder", {"precoder": None}, "one of optimal"),
        ("set_precoder", {"mode": "zf"}, "no argument 'mode'"),
        ("set_power", {"power_w": "nan"}, "0.001 to 100000 W"),
        ("set_power", {"power_w": True}, "a number"),
        ("set_power", {"power_w": 10**400}, "a number"),
        ("set_power", {"power_w": 1, "power_dbw": 0}, "exactly one"),
        ("set_beam", {"beam": 1.5, "on": True}, "a whole number"),
        ("set_beam", {"beam": 1, "on": "maybe"}, "true or false"),
        ("activate", {"kind": "model", "name": "\x1b[2J"}, "printable text"),
    ],
)
def test_a_bad_command_is_told_what_would_do(name, given, words):
    with pytest.raises(InputError, match=words):
        find_command(name).check(given)


def test_differences_name_the_version_and_the_entry():
    assert differences(1, ENTRIES) == []
    assert differences(2, {**ENTRIES, "channel power_w": "number in kW"}) == [
        "the payload has version 2, and the ground 1",
        "channel power_w is `number in kW` on the payload, and `number in W` on the ground",
    ]
