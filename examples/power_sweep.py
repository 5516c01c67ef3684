"""The planned rate against the satellite's power.

flare ground script examples/power_sweep.py low_dbw=20 high_dbw=40 --record sweep.mcap

The default range suits the paper's world. For `--world ka-band`, give low_dbw=-5 high_dbw=9.
"""

from itertools import islice
from statistics import mean

from ground import Station


def procedure(
    station: Station, low_dbw: float = 20.0, high_dbw: float = 35.0, steps: int = 4, samples: int = 3
) -> None:
    assert low_dbw < high_dbw, "low_dbw must be below high_dbw"
    assert steps >= 2, "a sweep needs two steps"
    before = station.telemetry()
    alone = before["source"] == "none"
    rates_bps = []
    try:
        if alone:
            station.step("No rig is sending slots, so these rates are for synthetic channels")
            station.command("set_test_source", on=True)
        for step in range(steps):
            power_dbw = low_dbw + (high_dbw - low_dbw) * step / (steps - 1)
            station.command("set_power", power_dbw=power_dbw)
            radiated_w = station.wait_for("radiated_w", lambda power_w: power_w > 0)
            assert radiated_w <= 1.001 * 10 ** (power_dbw / 10), f"{radiated_w:.0f} W is over the budget"
            taken = [sample["mean_rate_bps"] for sample in islice(station.stream(), samples)]
            assert None not in taken, "the slots stopped"
            rates_bps.append(mean(taken))
            station.step(f"{power_dbw:5.1f} dBW  {rates_bps[-1] / 1e6:6.1f} Mbit/s a terminal")
    finally:
        station.command("set_power", power_w=before["power_w"])
        if alone:
            station.command("set_test_source", on=False)
    assert rates_bps[-1] > rates_bps[0], "the most power gave no more rate than the least"
