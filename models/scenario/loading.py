"""A scenario from a TOML file and `KEY=VALUE` overrides."""

import difflib
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

from models.reading.text import is_in_code_page, looks_western, plain_text
from models.scenario.sections import DECLARED, FORMAT, SECTIONS, SETTINGS, Scenario, values_of
from models.scenario.setting import Setting
from models.scenario.syntax import lines_of_keys, parse_toml
from models.scenario.worlds import power_default, preset_defaults
from onboard.core.errors import InputError
from onboard.core.files import read_bytes
from onboard.core.formats import check_format
from onboard.core.spelling import near_names

MAX_SCENARIO_BYTES = 2**20

# A file with this setting lists the paper's world as `flare init` does, so its defaults are not choices.
_PAPERS_MARK = "channel.leakage_db"

# A section's name stands for its main setting, as in `--set beams=12`.
_SHORTHANDS = {
    "handover": "handover.scheme",
    "beams": "beams.count",
    "terminals": "terminals.count",
    "duration": "run.duration_s",
}
_VERBATIM_NAMES = {each.name for each in SETTINGS.values() if each.kind in (Path, datetime)} | {
    "duration",
    "duration_s",
    "walker",
}


def load_scenario(path: str | os.PathLike[str] | None = None, overrides: Iterable[str] = ()) -> Scenario:
    """The defaults, changed by the file and then by each `KEY=VALUE`. Paths come out absolute."""
    in_file = {} if path is None else _read(Path(path))
    given: dict[str, Any] = {}
    for override in overrides:
        given |= _validated([_split(override)], Path())
    if (in_file | given).get("run.world", "paper") != "paper" and _PAPERS_MARK in in_file:
        if in_file.get("run.world", "paper") != "paper":
            warnings.warn(
                f"{path} was written for the paper's world, so a scheme, carrier, bandwidth or power at "
                "its default gives way to the preset: `flare init --world` writes a physical world's file",
                stacklevel=2,
            )
        in_file = {key: value for key, value in in_file.items() if value != DECLARED[key]}
    return _apply(Scenario(), in_file | given)


def with_settings(scenario: Scenario, settings: Mapping[str, Any]) -> Scenario:
    """A copy with these settings changed. A key is `section.name`, or a name that only one section has."""
    return _apply(scenario, _validated(settings.items(), Path()))


def _apply(scenario: Scenario, changes: dict[str, Any]) -> Scenario:
    """A setting that was at its preset's default, and is not among the changes, follows the new preset."""
    before = values_of(scenario)
    values = before | changes
    for defaults_of in (preset_defaults, power_default):
        old, new = defaults_of(before), defaults_of(values)
        for key in {*old, *new} - {*changes}:
            if before[key] == old.get(key, DECLARED[key]):
                values[key] = new.get(key, DECLARED[key])
    sections: dict[str, dict[str, Any]] = {name: {} for name in SECTIONS}
    for key, declared in SETTINGS.items():
        sections[declared.section][declared.name] = values[key]
    return Scenario(**{name: section(**sections[name]) for name, section in SECTIONS.items()})


def _read(path: Path) -> dict[str, Any]:
    data = read_bytes(path, MAX_SCENARIO_BYTES)
    try:
        text = plain_text(data)
        table = parse_toml(text, _VERBATIM_NAMES)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    check_format(table.pop("format", FORMAT), FORMAT, path)
    values: dict[str, Any] = {}
    guessed = is_in_code_page(data)
    for key, given in _in_order(_entries(table)):
        try:
            if given == {}:
                raise InputError(f"unknown section [{key}]: choose among {', '.join(SECTIONS)}")
            if guessed and isinstance(given, str) and not looks_western(given):
                raise InputError(
                    f"{given!r:.60} is in a code page that the file does not name: save it as UTF-8"
                )
            values |= _validated([(key, given)], path.parent)
        except InputError as error:
            line = lines_of_keys(text).get(key)
            raise InputError(f"{path}: {f'line {line}: ' if line else ''}{error}") from None
    return values


def _entries(table: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, dict) and (value or key.lower() in SECTIONS):
            yield from ((f"{key}.{name}", inner) for name, inner in value.items())
        else:
            yield key, value


def _in_order(entries: Iterable[tuple[str, Any]]) -> list[tuple[str, Any]]:
    """A bare key comes last and so wins over its section, since `flare init` fills every section."""
    return sorted(entries, key=lambda entry: "." not in entry[0])


def _split(override: str) -> tuple[str, str]:
    key, equals, value = (part.strip() for part in override.partition("="))
    if not equals:
        raise InputError(f"write a setting as KEY=VALUE, such as power_dbw=38, not {override!r}")
    quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "\"'"
    return key, value[1:-1] if quoted else value


def _validated(entries: Iterable[tuple[str, Any]], folder: Path) -> dict[str, Any]:
    """Values by their full keys."""
    values = {}
    for key, given in _in_order(entries):
        declared = find_setting(key)
        value = declared.validate(given)
        values[declared.key] = _locate(value, folder) if isinstance(value, Path) else value
    return values


def _locate(path: Path, folder: Path) -> Path:
    found = folder / os.path.expanduser(path)
    if not os.path.exists(found):
        found = folder / os.path.expanduser(str(path).replace("\\", "/"))
    return Path(os.path.abspath(found))


def key_of(assignment: str) -> str:
    """The full name of the setting in `KEY=VALUE`."""
    return find_setting(assignment.partition("=")[0]).key


def find_setting(key: str) -> Setting:
    spelt = key.strip().lower().replace("-", "_")
    spelt = _SHORTHANDS.get(spelt, spelt)
    matches = [each for each in SETTINGS.values() if spelt in (each.key, each.name)]
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise InputError(
            f"the setting {key!r} is ambiguous: write {' or '.join(each.key for each in matches)}"
        )
    close = _suggestions(spelt[:80])
    hint = f"did you mean {' or '.join(close)}?" if close else "`flare init` writes a file with every setting"
    raise InputError(f"unknown setting {key!r:.80}: {hint}")


def _suggestions(key: str) -> list[str]:
    section, _, name = key.rpartition(".")
    names = sorted({each.name for each in SETTINGS.values()})
    close = (
        [each for each in names if each == name]
        or [
            each
            for each in names
            if f"{each}_".startswith(f"{name}_") or (len(name) > 3 and name in each.split("_"))
        ]
        or near_names(name, names, 1)
    )
    keys = [each.key for each in SETTINGS.values() if each.name in close or each.section == key]
    return difflib.get_close_matches(key, keys, n=1 if section else 3, cutoff=0)
