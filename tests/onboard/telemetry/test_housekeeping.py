from onboard.telemetry.events import MOST_WARNINGS, THROTTLE_S, EventLog
from onboard.telemetry.sensors import read_sensors


def test_warnings_are_throttled_by_name_and_the_rest_are_counted():
    now_s, announced = [0.0], []
    events = EventLog(lambda: now_s[0], announced.append)
    for _ in range(100):
        events.add("deadline_missed", "late")
    events.add("serial_down", "gone\x1b[2J")
    now_s[0] = THROTTLE_S
    events.add("deadline_missed", "late")
    texts = [each.text for each in events.log.read(0, 100)]
    assert texts == ["late"] * MOST_WARNINGS + ["gone\\x1b[2J", "late (and 95 more since the last)"]
    assert (events.suppressed, len(announced)) == (95, 3)


def test_the_temperature_is_that_of_the_hottest_zone_that_can_be_believed(tmp_path):
    zones = (("cpu", "51500\n"), ("gpu", "48000\n"), ("PMIC-Die", "100000\n"), ("cv", ""), ("off", "-256000"))
    for index, (kind, reading) in enumerate(zones):
        (zone := tmp_path / f"sys/class/thermal/thermal_zone{index}").mkdir(parents=True)
        (zone / "type").write_text(kind)
        (zone / "temp").write_text(reading)
    assert read_sensors(tmp_path) == {"temperature_c": 51.5, "memory_mib": None}
