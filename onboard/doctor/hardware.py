"""The processor's speed and heat, as Linux shows them under `root`."""

from contextlib import suppress
from pathlib import Path

from onboard.core.throttling import STICKY_SHIFT, flags_of, read_firmware
from onboard.doctor.findings import Finding

HOT_C = 75.0  # a Raspberry Pi starts to slow down at 80

_POLICIES = "sys/devices/system/cpu/cpufreq/policy*"
_COOL_IT = "fit a heat sink and a fan"


def governor(root: Path) -> Finding:
    names = sorted(set(_values(root, f"{_POLICIES}/scaling_governor")))
    if not names:
        return Finding("governor", "unknown", "this machine shows no CPU governor")
    # jetson_clocks keeps the governor, and raises the lowest speed to the highest.
    lowest, highest = (_values(root, f"{_POLICIES}/scaling_{end}_freq") for end in ("min", "max"))
    if names == ["performance"] or (lowest and lowest == highest):
        return Finding("governor", "ok", f"{', '.join(names)}, at a steady clock")
    remedy = f"echo performance | sudo tee /{_POLICIES}/scaling_governor"
    detail = f"the {', '.join(names)} governor slows the core between slots"
    return Finding("governor", "warning", detail, "sudo jetson_clocks" if _is_jetson(root) else remedy)


def throttling(root: Path) -> Finding:
    firmware = read_firmware(root)
    for shift, when in ((0, "now"), (STICKY_SHIFT, "since boot")):
        if firmware and (flags := flags_of(firmware.word >> shift)):
            remedy = (
                "use the official power supply and a short cable" if "under-voltage" in flags else _COOL_IT
            )
            return Finding("throttling", "warning", f"the firmware reports {', '.join(flags)} {when}", remedy)
    allowed, possible = (_numbers(root, f"{_POLICIES}/{limit}_max_freq") for limit in ("scaling", "cpuinfo"))
    if allowed and possible and max(allowed) < max(possible):
        detail = f"the clock is held to {max(allowed) // 1000} of {max(possible) // 1000} MHz"
        remedy = (
            "choose the fastest mode with sudo nvpmodel -m" if _is_jetson(root) else "raise scaling_max_freq"
        )
        return Finding("throttling", "warning", detail, f"{remedy}, and check the cooling")
    if firmware is None and not allowed:
        return Finding("throttling", "unknown", "this machine shows no clock limit")
    unsure = " now; only vcgencmd can say whether it has been" if firmware and not firmware.remembers else ""
    return Finding("throttling", "ok", f"the clock is not held back{unsure}")


def temperature(root: Path) -> Finding:
    readings = _numbers(root, "sys/class/thermal/thermal_zone*/temp")
    if not readings:
        return Finding("temperature", "unknown", "this machine shows no sensor")
    hottest_c = max(readings) / 1000
    if hottest_c >= HOT_C:
        return Finding("temperature", "warning", f"{hottest_c:.0f} C is close to throttling", _COOL_IT)
    return Finding("temperature", "ok", f"{hottest_c:.0f} C")


def _is_jetson(root: Path) -> bool:
    return (root / "etc/nv_tegra_release").exists()


def _values(root: Path, pattern: str) -> list[str]:
    values: list[str] = []
    for path in sorted(root.glob(pattern)):
        with suppress(OSError), open(path, "rb", buffering=0) as file:
            # A Jetson's powered-down sensors have nothing to read.
            values += (file.read(4096) or b"").decode(errors="replace").split()[:1]
    return values


def _numbers(root: Path, pattern: str) -> list[int]:
    return [int(value) for value in _values(root, pattern) if value.lstrip("-").isdigit()]
