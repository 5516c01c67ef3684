"""The `flare-problem/1` file."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from os import PathLike
from typing import Any

import numpy as np

from onboard.core.errors import InputError
from onboard.core.files import read_text, write_atomically
from onboard.core.formats import check_format
from onboard.core.nesting import check_nesting
from onboard.solver.problem import Beam, Group, Problem

FORMAT = "flare-problem/1"
MAX_PROBLEM_BYTES = 128 * 2**20

_BEAM_NUMBERS = ("bandwidth_hz", "power_w", "noise_w_per_hz")
_GROUP_OPTIONS = ("delay_s", "backhaul_s", "min_rate_bps")
_NUMBERS = {*_BEAM_NUMBERS, *_GROUP_OPTIONS, "bits", "csi_error_variance", "efficiency"}


def to_pairs(values: np.ndarray) -> list:
    """Complex numbers as `[re, im]`."""
    return np.stack([values.real, values.imag], axis=-1).tolist()


@contextmanager
def _inside(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _fields(entry: Any, required: tuple[str, ...], optional: tuple[str, ...] = ()) -> dict[str, Any]:
    """The known keys. Others may be the user's own notes, unless they look like a slip for a missing one."""
    if not isinstance(entry, dict):
        flattened = isinstance(entry, str) and entry.startswith(("@{", "System."))
        advice = ": give PowerShell's ConvertTo-Json a -Depth of 10" if flattened else ""
        raise InputError(f"expected an object with {', '.join(required)}{advice}")
    known = (*required, *optional)
    absent = [key for key in known if key not in entry]
    for key in (key for key in entry if key not in known):
        spelt = key[:80].strip().lower()
        shortened = [each for each in absent if each.startswith(f"{spelt}_")]
        if near := shortened or get_close_matches(spelt, absent, n=1, cutoff=0.7):
            raise InputError(f"unknown key {key!r:.80}: did you mean {near[0]!r}?")
    for key in known:
        if isinstance(entry.get(key), bool):
            raise InputError(f"{key!r} cannot be true or false")
    for key in required:
        if entry.get(key) is None:
            raise InputError(f"{key!r} is missing")
    return {key: entry[key] for key in known if entry.get(key) is not None}


def _each(kind: str, entries: Any, parse: Any) -> list:
    if not isinstance(entries, list):
        entries = [entries]  # MATLAB, R and PowerShell write a list of one as that one
    parsed = []
    for index, entry in enumerate(entries):
        with _inside(f"{kind} {index}"):
            parsed.append(parse(entry))
    return parsed


def _group(entry: Any) -> Group:
    fields = _fields(entry, ("channels", "bits"), _GROUP_OPTIONS)
    try:
        pairs = np.array(fields.pop("channels"), dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            "channels are ragged or not numbers: give each user one [re, im] an antenna"
        ) from None
    if pairs.ndim != 3 or pairs.shape[2] != 2:
        raise InputError(f"channels must have the shape [users, antennas, 2], not {list(pairs.shape)}")
    return Group(pairs.view(np.complex128)[..., 0], **fields)


def _subband(entry: Any) -> list[Group]:
    return _each("group", _fields(entry, ("groups",))["groups"], _group)


def _beam(entry: Any) -> Beam:
    fields = _fields(entry, ("subbands", *_BEAM_NUMBERS), ("csi_error_variance",))
    return Beam(_each("subband", fields.pop("subbands"), _subband), **fields)


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    entry = dict(pairs)
    for key, value in pairs if len(entry) < len(pairs) else ():
        if key in _NUMBERS and value != entry[key]:
            raise InputError(f"{key!r} is given twice in one object, as {value!r:.40} and {entry[key]!r:.40}")
    return entry


def _document(text: str) -> dict[str, Any]:
    check_nesting(text)
    try:
        # Python's parser takes NaN, so that the message can say which channel holds it.
        document = json.loads(text.replace("\xa0", " "), object_pairs_hook=_object, strict=False)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"not valid JSON: {error}") from None
    _fields(document, ("format",))
    return document


def read_problem(path: str | PathLike[str]) -> Problem:
    text = read_text(path, MAX_PROBLEM_BYTES)
    with _inside(str(path)):
        document = _document(text)
    check_format(document["format"], FORMAT, path)
    with _inside(str(path)):
        fields = _fields(document, ("beams", "efficiency"))
        return Problem(_each("beam", fields["beams"], _beam), fields["efficiency"])


def write_problem(problem: Problem, path: str | PathLike[str]) -> None:
    def numbers(owner: Beam | Group, *names: str) -> dict[str, Any]:
        return {name: getattr(owner, name) for name in names}

    def group_entry(group: Group) -> dict[str, Any]:
        return {**numbers(group, "bits", *_GROUP_OPTIONS), "channels": to_pairs(group.channels)}

    beams = [
        {
            **numbers(beam, *_BEAM_NUMBERS, "csi_error_variance"),
            "subbands": [{"groups": list(map(group_entry, groups))} for groups in beam.subbands],
        }
        for beam in problem.beams
    ]
    document = {"format": FORMAT, "efficiency": problem.efficiency, "beams": beams}
    write_atomically(path, json.dumps(document).encode() + b"\n")
