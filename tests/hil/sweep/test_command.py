"""One sweep, flown in this process, on two cores with a kill, and on a cluster that loses a worker."""

import csv
import os
import shutil
import signal
from pathlib import Path

import pytest
import typer

from hil.cli.sweep import sweep
from hil.sweep.flight import fly_scenario
from hil.sweep.grid import make_grid
from hil.sweep.journal import manifest_of, open_journal
from onboard.core.errors import FlareError, InputError

VARIED, SETTINGS = (
    ["power_dbw=30,40", "precoder=optimal,zf"],
    ["design=fixed", "max_file_bits=1e8", "slots=60", "min_file_bits=3e7"],
)
SEEDS, POINTS = 4, 16
ARGUMENTS = [
    *(f"--vary={each}" for each in VARIED),
    *(f"--set={each}" for each in SETTINGS),
    f"--seeds={SEEDS}",
]


def rows_of(folder):
    with open(folder / "sweep.csv", newline="") as file:
        return list(csv.DictReader(file))


def points_done(folder):
    journal = folder / "points.jsonl"
    return journal.read_bytes().count(b"\n") if journal.exists() else 0


def run_here(folder, **changes):
    sweep(**{"vary": VARIED, "overrides": SETTINGS, "seeds": SEEDS, "out": folder, "jobs": 1, **changes})


@pytest.fixture(scope="module")
def one_core(tmp_path_factory):
    folder = tmp_path_factory.mktemp("one-core")
    run_here(folder)
    return folder


def test_a_sweep_gives_a_tidy_table_and_a_plot(one_core):
    rows = rows_of(one_core)
    assert len({row["mean_rate_bps"] for row in rows}) == POINTS
    assert all(int(row["files_delivered"]) for row in rows)
    assert {(row["status"], row["format"]) for row in rows} == {("ok", "flare-sweep/1")}
    assert list(rows[1].values())[:3] == ["30", "optimal", "2"]
    assert all(
        float(high["mean_rate_bps"]) > float(low["mean_rate_bps"])
        for low, high in zip(rows[:4], rows[8:12], strict=True)
    )
    assert (one_core / "sweep.png").read_bytes().startswith(b"\x89PNG")


def test_two_cores_give_the_same_numbers_after_a_kill(one_core, tmp_path, start_command, wait_until):
    process = start_command("hil", "sweep", *ARGUMENTS, "--jobs=2", "--out", tmp_path)
    wait_until(lambda: points_done(tmp_path) >= POINTS // 4 or process.poll() is not None)
    process.kill()
    errors = process.communicate(timeout=60)[1]  # its workers hold the pipes, so they have ended too
    assert 0 < points_done(tmp_path) < POINTS, errors
    with open(tmp_path / "points.jsonl", "ab") as journal:
        journal.write(b'{"format":"flare-sw')

    run_here(tmp_path)
    assert points_done(tmp_path) == POINTS  # none was flown twice
    assert rows_of(tmp_path) == rows_of(one_core)


def test_ctrl_c_keeps_the_points_that_are_done(one_core, tmp_path, monkeypatch, capsys):
    def fly_until_the_third(*arguments):
        if points_done(tmp_path) == 2:
            signal.raise_signal(signal.SIGINT)
        return fly_scenario(*arguments)

    monkeypatch.setattr("hil.sweep.run.fly_scenario", fly_until_the_third)
    with pytest.raises(typer.Exit) as stop:
        run_here(tmp_path)
    assert stop.value.exit_code == 130
    assert "2 of 16 points are kept" in capsys.readouterr().err
    assert rows_of(tmp_path)[:2] == rows_of(one_core)[:2]
    assert {row["status"] for row in rows_of(tmp_path)[2:]} == {"pending"}


def test_a_cluster_gives_the_same_numbers_though_a_worker_is_killed(
    one_core, tmp_path, start_command, wait_until
):
    distributed = pytest.importorskip("distributed")
    loopback = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
    quiet = {
        "cwd": tmp_path,
        "env": {
            **os.environ,
            "DASK_LOGGING__DISTRIBUTED": "error",
            "PYTHONPATH": str(Path(__file__).parents[3]),
        },
    }
    contact, out = tmp_path / "scheduler.json", tmp_path / "sweep"
    known = f"--scheduler-file={contact}"
    scheduler = start_command("distributed.cli.dask_scheduler", *loopback, "--port=0", known, **quiet)
    workers = [
        start_command("distributed.cli.dask_worker", *loopback, known, "--no-nanny", "--nthreads=1", **quiet)
        for _ in range(2)
    ]
    try:
        with distributed.Client(scheduler_file=str(contact), timeout=300) as client:
            client.wait_for_workers(2, timeout=300)
            pids = client.run(os.getpid)
            process = start_command(
                "hil", "sweep", *ARGUMENTS, "--out", out, "--scheduler", client.scheduler.address
            )
            wait_until(lambda: points_done(out) or process.poll() is not None)
            busy = max(client.processing().items(), key=lambda pair: len(pair[1]))
            next(each for each in workers if each.pid == pids[busy[0]]).kill()
            assert busy[1], "the worker was killed with nothing to do"
        errors = process.communicate(timeout=300)[1]
        assert process.returncode == 0, errors
        assert rows_of(out) == rows_of(one_core)
    finally:
        for each in [*workers, scheduler]:
            each.kill()
            each.communicate()


@pytest.mark.parametrize(
    ("changes", "difference"),
    [
        ({"seeds": 5}, "run.seed"),
        ({"overrides": [*SETTINGS, "antennas=2"]}, "payload.antennas"),
        ({"vary": VARIED[::-1]}, "the order of --vary"),
    ],
)
def test_another_sweep_is_not_resumed_into(one_core, tmp_path, changes, difference):
    folder = shutil.copytree(one_core, tmp_path / "copy")
    with pytest.raises(InputError, match=f"another sweep, which differs in .*{difference}"):
        run_here(folder, **changes)
    assert rows_of(folder) == rows_of(one_core)


def test_a_folder_that_is_in_use_is_refused(tmp_path):
    held = open_journal(tmp_path / "busy", manifest_of(make_grid(None, SETTINGS, VARIED, SEEDS)))
    with held, pytest.raises(InputError, match="another sweep is running"):
        run_here(tmp_path / "busy")
    with pytest.raises(InputError, match="holds other files"):
        run_here(tmp_path)


def test_a_failing_point_is_reported_and_the_rest_are_kept(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "=near.csv").write_text("id,lat,lon\na,40.7,-74\n")
    (tmp_path / "far.csv").write_text("id,lat,lon\na,0,0\n")
    lists = {"vary": ["users=far.csv,=near.csv"], "seeds": 1}
    with pytest.raises(FlareError, match="1 of 2 points failed"):
        run_here(tmp_path / "out", **lists)
    failed, flown = rows_of(tmp_path / "out")
    assert (failed["status"], flown["status"], flown["terminals.users"]) == ("failed", "ok", "'=near.csv")
    assert "no user is inside the footprint" in failed["error"]
    assert "failed: terminals.users=far.csv" in capsys.readouterr().err

    (tmp_path / "=near.csv").write_text("id,lat,lon\na,41,-74\n")
    with pytest.raises(InputError, match=r"differs in .*near\.csv"):
        run_here(tmp_path / "out", **lists)
