"""Is the payload well? Each control is moved, seen to act, and put back.

flare ground script examples/checkout.py
"""

from ground.station import CommandRefused, Station


def procedure(station: Station) -> None:
    station.step(f"The link answers, in {1e3 * station.ping():.1f} ms")
    if station.differences:
        station.step("It is of another release than the ground, so its own dictionary is used")
    before = station.telemetry()
    station.step(f"Version {before['version']} on {before['processor']}")
    assert not before["safe_mode"], "it is in safe mode"
    assert not before["alarms"], f"alarms are raised: {before['alarms']}"
    assert before["state"] != "unsaved", "it cannot write its state folder"

    alone = before["source"] == "none"
    setting, choices = ("precoder", ("zf", "optimal"))
    if before.get("world", "paper") != "paper":  # release 0.1.0 has one world
        setting, choices = ("beamforming", ("steered", "precoded"))
    try:
        if alone:
            station.step("No rig is sending slots, so the test source does")
            station.command("set_test_source", on=True)
        station.wait_for("mean_rate_bps", lambda rate_bps: rate_bps > 0)

        station.step("A setting takes effect, and a bad one is refused")
        other = next(each for each in choices if each != before[setting])
        station.command(f"set_{setting}", **{setting: other})
        station.wait_for(setting, other)
        try:
            station.command("set_beam", beam=station.read("beams") + 1, on=False)
        except CommandRefused:
            pass
        else:
            raise AssertionError("a beam that does not exist was switched off")

        station.step("Safe mode silences it, and service comes back")
        station.command("safe_mode", on=True)
        station.wait_for("radiated_w", 0)
        station.command("safe_mode", on=False)
        station.wait_for("radiated_w", lambda power_w: 0 < power_w <= 1.001 * before["power_w"])
        station.step(f"A slot takes {1e6 * station.read('compute_p50_s'):.0f} us at the median")
    finally:
        station.command("safe_mode", on=False)
        station.command(f"set_{setting}", **{setting: before[setting]})
        if alone:
            station.command("set_test_source", on=False)
