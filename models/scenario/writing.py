"""A scenario as commented TOML that loads again to the same scenario."""

import json
import re
import textwrap
from datetime import datetime
from pathlib import Path
from typing import Any

from models.scenario.sections import FORMAT, SECTIONS, Scenario, values_of
from models.scenario.setting import Setting, settings_of
from models.scenario.worlds import power_default, preset_defaults, why_foreign

_HEADING = """\
# A FLARE-LEO scenario. Fly it with `flare run FILE`.
# A setting that is left out takes its default. Relative paths start from this file's folder."""


def scenario_toml(scenario: Scenario) -> str:
    """Every setting with its description. One that is unset stands as a commented example.

    A physical world leaves out the paper's settings. What its presets give is a comment, and so follows them.
    """
    values = values_of(scenario)
    preset = preset_defaults(values) | power_default(values)
    lines = [_HEADING, f'format = "{FORMAT}"']
    for name, section in SECTIONS.items():
        listed = [
            each
            for each in settings_of(section)
            if not (scenario.physical and why_foreign(each.key, scenario.run.world))
        ]
        lines += ["", f"[{name}]  # {section.__doc__}"] * bool(listed)
        for declared in listed:
            value = values[declared.key]
            lines += textwrap.wrap(_description(declared), 108, initial_indent="# ", subsequent_indent="# ")
            if value is None:
                lines.append(f"# {declared.name} = {_literal(declared.example)}")
            elif value == preset.get(declared.key):
                lines.append(f"# {declared.name} = {_literal(value)}  # from the preset")
            else:
                lines.append(f"{declared.name} = {_literal(value)}")
    return "\n".join(lines) + "\n"


def _description(declared: Setting) -> str:
    limited = declared.choices or declared.low is not None
    return f"{declared.about} [{declared.allowed}]" if limited else declared.about


def _literal(value: Any) -> str:
    if isinstance(value, datetime):
        return value.isoformat().replace("+00:00", "Z")
    if isinstance(value, Path):
        value = value.absolute().as_posix()
    if isinstance(value, float) and value >= 1e6:
        exponent = 9 if value >= 1e9 else 6
        short = f"{value / 10**exponent:g}e{exponent}"
        if short.count("e") == 1 and float(short) == value:
            return short
    if isinstance(value, str):
        # By number, since `\t` in a path is read as Windows means it.
        escaped = value.replace("\\", "\\\\").replace('"', '\\"')
        return '"' + re.sub(r"[\0-\x1f\x7f\ufeff]", lambda match: f"\\u{ord(match[0]):04x}", escaped) + '"'
    return json.dumps(value)  # its numbers and booleans are TOML's too
