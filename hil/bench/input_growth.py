"""`python -m hil.bench.input_growth [CATALOGUE]`: how time and memory grow with the size of the input files.

Exits with 1 if either grows faster than the user list, or if the catalogue takes too long to load.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from hil.studies.runner import gather
from onboard.core.console import exit_code_of
from onboard.core.errors import FlareError
from onboard.core.tables import table

USER_COUNTS = (10_000, 30_000, 100_000)
CATALOGUE_LIMIT_S = 2.0

_MAXRSS_BYTES = 1 if sys.platform == "darwin" else 1024


def write_users(path: str, count: int) -> None:
    """Users drawn by population over the default footprint."""
    from models.population.cities import draw_by_population
    from models.randomness import stream
    from models.scenario.sections import Area

    users, _ = draw_by_population(Area(), count, stream(1, "terminals"))
    rows = zip(users.ids, users.lat_deg, users.lon_deg, strict=True)
    Path(path).write_text(
        "id,lat,lon\n" + "".join(f"{user},{lat:.5f},{lon:.5f}\n" for user, lat, lon in rows)
    )


def _measure(*arguments: object) -> tuple[float, float]:
    """The wall time of a Python command in seconds, and the peak memory of its largest process in MiB."""
    with tempfile.TemporaryFile() as messages:
        start_s = time.perf_counter()
        child = subprocess.Popen(
            [sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=messages
        )
        _, child.returncode, usage = os.wait4(child.pid, 0)
        elapsed_s = time.perf_counter() - start_s
        if child.returncode:
            messages.seek(0)
            raise FlareError(f"a measured command failed: {messages.read().decode(errors='replace').strip()}")
    return elapsed_s, usage.ru_maxrss * _MAXRSS_BYTES / 2**20


def _users_grow_linearly(folder: Path) -> bool:
    lists = {count: folder / f"{count}.csv" for count in USER_COUNTS}
    for count, path in lists.items():
        # In a process of its own, since a child's peak memory starts from its parent's.
        _measure("-c", f"from hil.bench.input_growth import write_users; write_users({str(path)!r}, {count})")
    _measure("-m", "hil", "run", "--slots", 1, "--out", folder / "warm-up")  # compiles, where that is due
    commands, tasks = ("beams", "run --slots 50 --users"), {}
    for command in commands:
        for count, path in lists.items():
            out = () if command == "beams" else ("--out", folder / f"run-{count}")
            tasks[f"{command} {count}"] = partial(_measure, "-m", "hil", *command.split(), path, *out)
    measured = gather(tasks, "command")
    rows, linear = [], True
    for command in commands:
        figures = [measured[f"{command} {count}"] for count in USER_COUNTS]
        for count, (time_s, peak_mib) in zip(USER_COUNTS, figures, strict=True):
            rows.append((f"flare {command}", f"{count:,}", f"{time_s:.2f}", f"{peak_mib:.0f}"))
        growth = max(last / first for first, last in zip(figures[0], figures[-1], strict=True))
        linear &= growth <= USER_COUNTS[-1] / USER_COUNTS[0]
    print(table(("", "users", "s", "MiB"), rows), flush=True)
    return linear


def _catalogue_loads_in_time(path: str) -> bool:
    whole_s, peak_mib = _measure("-m", "hil", "passes", "--orbits", path)
    from models.orbits import load_catalog

    start_s = time.perf_counter()
    sets = len(load_catalog(path).sets)
    load_s = time.perf_counter() - start_s
    print(f"{sets:,} sets load in {load_s:.2f} s; flare passes takes {whole_s:.2f} s and {peak_mib:.0f} MiB")
    return load_s < CATALOGUE_LIMIT_S


def main() -> int:
    parser = argparse.ArgumentParser(
        prog="python -m hil.bench.input_growth", description="Time large input files."
    )
    parser.add_argument("catalogue", nargs="?", help="an orbit file that holds STARLINK-4798")
    catalogue = parser.parse_args().catalogue
    with tempfile.TemporaryDirectory() as folder:
        met = _users_grow_linearly(Path(folder))
    return int(not ((not catalogue or _catalogue_loads_in_time(catalogue)) and met))


if __name__ == "__main__":
    sys.exit(exit_code_of(main))
