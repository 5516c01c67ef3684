"""A plug-in's file. Messages only name it by its hash: a runtime reads the code from its own disk."""

import ast
import hashlib
import math
import os
import re
import symtable
from dataclasses import dataclass
from pathlib import Path

from onboard.core.errors import InputError
from onboard.core.files import decode_text, read_bytes
from onboard.protocol.plugins import PluginId

PLACE_VARIABLE = "FLARE_PLUGINS"  # the one file that a runtime may load, or a board's folder of them
HANG_S = 10.0
LOAD_FACTOR = 6  # loading may take this many times `hang_s`, since it imports the user's libraries
HELP = {
    "solver": "Your own solver: a Python file that defines precode(beam).",
    "planner": "Your own planner: a Python file that defines plan(slot), and perhaps prepare(slot).",
    "hang_s": "Seconds after which a call into your file counts as hung.",
}

_MAX_BYTES = 2**24
_PAPER_NAMES, _PHYSICAL_NAMES = {"Slot", "Allocation"}, {"StreamSlot", "StreamAllocation"}


@dataclass(frozen=True)
class PluginFile:
    path: Path
    id: PluginId
    source: bytes

    @property
    def prepares(self) -> bool:
        """Whether it has a preparation step. The file is not run, since its libraries may be on a board."""
        names = symtable.symtable(decode_text(self.source), self.id.name, "exec").get_identifiers()
        return self.id.kind == "planner" and "prepare" in names

    def _misfit(self, physical: bool) -> str:
        """Why it cannot fly in this kind of world, or "". A planner's world is that of the types it names."""
        name = self.id.name
        if self.id.kind == "solver":
            return physical * (
                f"{name} is a solver of the paper's beam problems, and a physical world poses none: "
                "give a --planner that returns a StreamAllocation"
            )
        named = _names_from_onboard(self.source)
        if physical and named & _PAPER_NAMES and not named & _PHYSICAL_NAMES:
            return (
                f"{name} plans the paper's world, from channels that a physical world's payload never sees: "
                "a planner there takes a StreamSlot and returns a StreamAllocation"
            )
        if not physical and named & _PHYSICAL_NAMES and not named & _PAPER_NAMES:
            return f"{name} plans a physical world's streams: add --world ka-band"
        return ""

    def require_world(self, physical: bool) -> None:
        if reason := self._misfit(physical):
            raise InputError(reason)


def _names_from_onboard(source: bytes) -> set[str]:
    names = set()
    for node in ast.walk(ast.parse(decode_text(source))):
        match node:
            case ast.ImportFrom(module="onboard"):
                names |= {each.name for each in node.names}
            case ast.Attribute(value=ast.Name(id="onboard")):
                names.add(node.attr)
    return names


def implied_settings(plugin: PluginFile | None) -> list[str]:
    """To come before the user's own. With the pipeline on, the time after the pilots would be ours."""
    return ["planner.pipeline=false"] if plugin and not plugin.prepares else []


def chosen_plugin(
    solver: str | os.PathLike[str] | None, planner: str | os.PathLike[str] | None, hang_s: float = HANG_S
) -> PluginFile | None:
    """The file of `--solver` or `--planner`, which has been read and parsed."""
    if solver is not None and planner is not None:
        raise InputError("give --solver or --planner, not both: a planner can call any solver itself")
    if not 0 < hang_s < math.inf:
        raise InputError(f"--hang-s must be finite and above 0, not {hang_s:g}")
    if (given := planner if solver is None else solver) is None:
        return None
    if not isinstance(given, str | os.PathLike):
        raise InputError(
            f"a satellite runs in a process of its own, so give a file's path, not {given!r:.60}"
        )
    source, path = read_bytes(given, _MAX_BYTES), Path(given).absolute()
    try:
        compile(decode_text(source), os.fspath(given), "exec")
    except (SyntaxError, ValueError, RecursionError) as error:
        line = f", line {error.lineno}" if isinstance(error, SyntaxError) and error.lineno else ""
        raise InputError(f"{given}{line}: this is not Python ({getattr(error, 'msg', error)})") from None
    identity = PluginId(
        kind="planner" if solver is None else "solver",
        name=path.name.encode(errors="replace").decode(),
        sha256=hashlib.sha256(source).hexdigest(),
        hang_s=hang_s,
    )
    return PluginFile(path, identity, source)


def find_plugin(wanted: PluginId, place: Path | None) -> PluginFile:
    """`place` is the file itself, or a folder that holds it at `stored_path`."""
    if place is None:
        raise InputError(f"{wanted.name} is not on its disk, and a link never carries code")
    path = place if place.is_file() else place / stored_path(wanted)
    source = read_bytes(path, _MAX_BYTES)
    if hashlib.sha256(source).hexdigest() != wanted.sha256:
        raise InputError(f"{wanted.name} has changed since the command began")
    return PluginFile(path, wanted, source)


def stored_path(plugin: PluginId) -> Path:
    """Within a board's folder of plug-ins."""
    if not re.fullmatch("[0-9a-f]{64}", plugin.sha256) or re.search(r"/|\0|^\.*$", plugin.name):
        raise InputError(f"{plugin.name!r:.60} is not the name of a plug-in")
    return Path(plugin.sha256[:16], plugin.name)


def place_from_environment() -> Path | None:
    return Path(place) if (place := os.environ.get(PLACE_VARIABLE)) else None
