"""Whole runs of `flare run`, on real processes."""

import csv
import json
import re
import zlib
from html.parser import HTMLParser

import numpy as np
import pytest
from mcap.reader import make_reader

from hil.recording.entries import Delivered, PlanRecord
from hil.recording.reader import read_entries
from hil.report import write_results
from hil.summary.statistics import folder_statistics
from models.scenario import load_scenario
from onboard.core.errors import InputError
from onboard.protocol.control import Configure
from onboard.protocol.handover import BenchSlot, Pairing, UseModel
from onboard.protocol.records import GROUP_PLAN, INDEX
from onboard.protocol.wire import decode, encode
from onboard.runtime.payload import Payload

SLOTS = 150
MARKUP, FORMULA = "<script>alert(1)</script>", "=1+1"
USERS = f"""id,lat,lon
{MARKUP},40.7,-74.0
{FORMULA},40.8,-73.9
boston,42.36,-71.06
salem,42.52,-70.9
dc,38.9,-77.04
"""


@pytest.fixture(scope="module")
def twins(start_command, tmp_path_factory):
    """Two runs of one seed under the paper's timing, started together in one working folder."""
    home = tmp_path_factory.mktemp("twins")
    (home / "users.csv").write_text(USERS)
    settings = ["timing=paper", "beams=3", "min_file_bits=1e7", "max_file_bits=1e8"]
    flags = ["--users", "users.csv", "--slots", SLOTS, "--seed", 5, *(f"--set={each}" for each in settings)]
    folders = []
    for process in [start_command("hil", "run", *flags, cwd=home) for _ in range(2)]:
        out, errors = process.communicate(timeout=600)
        assert process.returncode == 0, errors
        folders.append((home / out.split()[-1]).parent)
    return folders


def column(folder, name):
    with (folder / "slots.csv").open() as table:
        return [row[name] for row in csv.DictReader(table)]


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text())


def test_each_run_gets_a_folder_of_its_own_with_five_files(twins):
    assert twins[0] != twins[1]
    names = {"scenario.toml", "slots.csv", "recording.mcap", "summary.json", "report.html"}
    assert {path.name for path in twins[0].iterdir()} == names
    assert load_scenario(twins[0] / "scenario.toml").run.seed == 5


def test_one_seed_gives_the_same_rates_and_deliveries_twice(twins):
    deliveries = [list(read_entries(folder / "recording.mcap", [Delivered])) for folder in twins]
    assert len(deliveries[0]) > 10
    assert deliveries[0] == deliveries[1]
    assert column(twins[0], "mean_rate_bps") == column(twins[1], "mean_rate_bps")


def test_the_summary_agrees_with_the_table(twins):
    summary = summary_of(twins[0])
    numbers = {name: np.array(column(twins[0], name), float) for name in ("mean_rate_bps", "compute_s")}
    assert (summary["slots"], summary["deadline_misses"], summary["outcome"]) == (SLOTS, 0, "complete")
    assert summary["mean_rate_bps"] == pytest.approx(numbers["mean_rate_bps"].mean())
    assert summary["compute_s"]["max"] == pytest.approx(numbers["compute_s"].max())
    assert summary["files_delivered"] == sum(map(int, column(twins[0], "files_delivered")))
    assert summary["requests"] == summary["files_delivered"] + summary["requests_unfinished"]
    assert summary["mean_efficiency"] == pytest.approx(1 - (4 + 3) / 300)


def test_the_rigs_rates_are_the_planned_ones_when_the_csi_is_perfect(twins):
    planned = [
        np.frombuffer(plan.groups, GROUP_PLAN)["rate_bps"][np.frombuffer(plan.user_group, INDEX)].mean()
        for plan in read_entries(twins[0] / "recording.mcap", [PlanRecord])
    ]
    assert np.array(column(twins[0], "mean_rate_bps"), float) == pytest.approx(planned, rel=1e-3)


def test_the_recording_opens_by_its_index_with_a_schema_on_every_topic(twins):
    with (twins[0] / "recording.mcap").open("rb") as file:
        reader = make_reader(file, validate_crcs=True)
        assert reader.get_summary().statistics.message_count > 4 * SLOTS
        for schema, channel, message in reader.iter_messages():
            assert (schema.encoding, channel.message_encoding) == ("jsonschema", "json")
            assert json.loads(message.data).keys() == json.loads(schema.data)["properties"].keys()


def test_the_recorded_inputs_reproduce_every_plan(twins):
    payload, replayed = Payload(), []
    for message in read_entries(twins[0] / "recording.mcap", [Configure, Pairing, UseModel, BenchSlot]):
        if isinstance(message, BenchSlot):
            message.revision = payload.revision
        replayed.append(decode(payload.answer(encode(message))))
        payload.between_requests()
    recorded = [plan.precoders_crc32 for plan in read_entries(twins[0] / "recording.mcap", [PlanRecord])]
    assert [zlib.crc32(turn.plan.precoders) for turn in replayed[3:]] == recorded


def test_the_preparations_are_in_the_summary_the_table_and_the_report(twins):
    summary = json.loads((twins[0] / "summary.json").read_text())
    with (twins[0] / "slots.csv").open() as table:
        rows = list(csv.DictReader(table))
    assert summary["unprepared_slots"] == sum(int(row["unprepared"]) for row in rows) == 1
    assert summary["prepare_s"]["max"] == pytest.approx(max(float(row["prepare_s"]) for row in rows))
    assert "1 slot unprepared" in (twins[0] / "report.html").read_text()


def test_the_report_is_made_again_from_the_recording_alone(twins, tmp_path):
    write_results(folder_statistics(twins[0]), tmp_path)
    assert summary_of(tmp_path) == summary_of(twins[0])


def test_the_report_needs_no_network_and_names_stay_text(twins):
    class Page(HTMLParser):
        def handle_starttag(self, tag, attributes):
            tags.append(tag)
            links.extend(value for name, value in attributes if re.search("href|src", name))

        def handle_data(self, data):
            text.append(data)

    tags, links, text = [], [], []
    Page().feed((twins[0] / "report.html").read_text(encoding="utf-8"))
    assert tags.count("script") == 7  # the charts' data, Bokeh's two, and our four
    assert all(link.startswith(("#", "data:")) for link in links)
    assert {MARKUP, FORMULA} <= set(text)
    assert any(summary_of(twins[0])["machine"]["processor"] in each for each in text)
    assert FORMULA not in (twins[0] / "slots.csv").read_text()


def test_a_run_never_overwrites_another(twins, start_command):
    before = (twins[0] / "slots.csv").read_bytes()
    process = start_command("hil", "run", "--out", twins[0])
    assert "already holds" in process.communicate(timeout=60)[1]
    assert process.returncode == 2
    assert (twins[0] / "slots.csv").read_bytes() == before


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["absent.toml"], "absent.toml"),
        (["--orbits", "absent.tle"], "absent.tle"),
        (["--set", "power_dwb=30"], "power_dbw"),
        (["--satellite", "SPUTNIK"], "SPUTNIK"),
        (["--set", "area.lat_deg=78"], "rise"),
    ],
)
def test_bad_input_gets_exit_2_and_one_line_and_leaves_nothing(flags, cause, start_command, tmp_path):
    process = start_command("hil", "run", *flags, cwd=tmp_path)
    out, errors = process.communicate(timeout=120)
    assert (process.returncode, out) == (2, "")
    (line,) = errors.splitlines()
    assert cause in line
    assert not list(tmp_path.iterdir())


def test_a_recording_torn_anywhere_reads_up_to_the_tear(twins, tmp_path):
    whole, counts = (twins[0] / "recording.mcap").read_bytes(), []
    for size in [*range(200, len(whole), len(whole) // 40), len(whole) - 3]:
        # A power cut can leave zeros where the last writes should be.
        (tmp_path / "torn.mcap").write_bytes(whole[:size] + bytes(size % 2 * 100))
        counts.append(sum(1 for _ in read_entries(tmp_path / "torn.mcap", [PlanRecord])))
    assert counts == sorted(counts)
    assert (counts[0], counts[-1]) == (0, SLOTS)


def test_a_recording_with_no_slot_is_bad_input(twins, tmp_path):
    for content in (b"", b"not a recording", (twins[0] / "recording.mcap").read_bytes()[:500]):
        (tmp_path / "recording.mcap").write_bytes(content)
        with pytest.raises(InputError, match="holds no run"):
            folder_statistics(tmp_path)
