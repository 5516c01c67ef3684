"""The staged, active and previous version of each kind of file.

A `load_to_` method runs on the loader's thread and changes nothing. What it returns runs between slots.
"""

import hashlib
import re
import zlib
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from msgspec.structs import replace

from onboard.core.errors import FlareError, InputError
from onboard.dictionary import KINDS
from onboard.planner.checks import check_beam_table, check_cache_table
from onboard.prediction import default_model, load_model
from onboard.protocol.control import Configure
from onboard.protocol.handover import UseModel
from onboard.protocol.operations import MAX_CHUNK_BYTES, Chunk, GetTable, Value
from onboard.protocol.planning import BeamTable
from onboard.state.saved import TableBank, Version
from onboard.uplink.inbox import Inbox
from onboard.uplink.tables import FORMATS, Table, read_table, table_file

if TYPE_CHECKING:
    from onboard.runtime.commanded import CommandedPayload

DEFAULT_MODEL = Version("default", "")

_PATH_LIKE = re.compile(r"[/\\]|^\.*$")


class Library:
    def __init__(self, payload: "CommandedPayload", inbox: Inbox) -> None:
        self.shelves = {"beams": TableBank(), "cache": TableBank(), "model": TableBank(active=DEFAULT_MODEL)}
        self._payload, self._inbox = payload, inbox
        self._tables: dict[str, Table] = {}  # those that the shelves call active
        self._files: dict[str, tuple[bytes, bytes]] = {}  # the same as files, with their hashes

    def restore(self, shelves: dict[str, TableBank]) -> None:
        """Before the first slot: the active version, or the one before it if that cannot be used."""
        for kind in KINDS:
            shelf = shelves.get(kind, self.shelves[kind])
            for version in dict.fromkeys(
                filter(None, (shelf.active, shelf.previous, self.shelves[kind].active))
            ):
                try:
                    self._put_in_effect(kind, self._load_stored(kind, version))
                    break
                except InputError as error:
                    self._payload.events.add("state_damaged", f"{kind} {version.name}: {error}")
                    earlier = shelf.previous if version == shelf.active else None
                    shelf = TableBank(active=earlier or self.shelves[kind].active, staged=shelf.staged)
                except FlareError as error:  # the model is not to blame, and so keeps its place
                    self._payload.handover.predictor.activate(None, str(error))
                    break
            self.shelves[kind] = shelf

    def adopt(self, kind: str, name: str, data: bytes) -> None:
        """Shelve what came into effect by another way than an uplink."""
        version, shelf = self._payload.store.hold(name, data), self.shelves[kind]
        if version != shelf.active:
            self.shelves[kind] = TableBank(active=version, staged=shelf.staged, previous=shelf.active)

    def adopt_tables(self, name: str) -> list[str]:
        """The same for whichever tables in effect are new. Returns their kinds."""
        adopted = []
        for kind in FORMATS:
            table, known = getattr(self._payload.in_effect, kind), self._tables.get(kind)
            if table is not known and table != known:
                self._tables[kind] = table
                self._files.pop(kind, None)
                self.adopt(kind, name, table_file(kind, table))
                adopted.append(kind)
        return adopted

    def load_to_stage(self, kind: str, name: str, sha256: str) -> Callable[[], None]:
        if _PATH_LIKE.search(name):
            raise InputError(f"{name!r} cannot be a file's name: leave out its folder")
        try:
            data = self._inbox.read(sha256)
            self._load(kind, data)
        except InputError as error:
            self._payload.post(lambda: self._inbox.drop(sha256))
            raise InputError(f"{name}: {error}") from None

        def stage() -> None:
            version = self._payload.store.hold(name, data, sha256)
            self.shelves[kind] = replace(self.shelves[kind], staged=version)
            self._payload.once_saved(lambda: self._inbox.drop(sha256))

        return stage

    def load_to_activate(self, kind: str, name: str | None) -> Callable[[], None]:
        version = self.shelves[kind].staged
        if version is None:
            raise InputError(f"no {kind} file is staged: upload one first")
        if name is not None and name != version.name:
            raise InputError(f"the staged {kind} file is {version.name}, not {name}")
        loaded = self._load_stored(kind, version)

        def activate() -> None:
            shelf = self._unchanged(kind, "staged", version)
            self._put_in_effect(kind, loaded)
            again = version == shelf.active
            self.shelves[kind] = TableBank(active=version, previous=shelf.previous if again else shelf.active)

        return activate

    def load_to_roll_back(self, kind: str) -> Callable[[], None]:
        version = self.shelves[kind].previous
        if version is None:
            raise InputError(f"there is no earlier {kind} file to go back to")
        loaded = self._load_stored(kind, version)

        def roll_back() -> None:
            shelf = self._unchanged(kind, "previous", version)
            self._put_in_effect(kind, loaded)
            self.shelves[kind] = TableBank(active=version, staged=shelf.staged or shelf.active)

        return roll_back

    def part_of_table(self, request: GetTable) -> Chunk:
        if request.kind not in self._tables:
            raise InputError(f"it has no {request.kind!r:.20} table")
        if request.kind not in self._files:
            data = table_file(request.kind, self._tables[request.kind])
            self._files[request.kind] = data, hashlib.sha256(data).digest()
        data, sha256 = self._files[request.kind]
        offset = max(request.offset, 0)
        part = data[offset : offset + min(max(request.size, 1), MAX_CHUNK_BYTES)]
        return Chunk(sha256=sha256, size=len(data), offset=offset, data=part, crc32=zlib.crc32(part))

    def values(self) -> dict[str, Value]:
        return {
            f"{place}_{kind}": version.name
            for kind, shelf in self.shelves.items()
            for place in TableBank.__struct_fields__
            if (version := getattr(shelf, place))
        }

    def _unchanged(self, kind: str, place: str, version: Version) -> TableBank:
        if getattr(self.shelves[kind], place) != version:
            raise InputError(f"{version.name} is no longer the {place} {kind} file")
        return self.shelves[kind]

    def _load_stored(self, kind: str, version: Version) -> Any:
        built_in = version == DEFAULT_MODEL
        return self._load(kind, (default_model() or b"") if built_in else self._payload.store.read(version))

    def _load(self, kind: str, data: bytes) -> Any:
        if kind == "model":
            return load_model(data), data
        table = read_table(kind, data)
        if isinstance(table, BeamTable):
            check_beam_table(table)
            if not (table.radius_km and table.user_beam and min(table.radius_km) > 0):
                raise InputError("a beam table needs a terminal and a beam, and each beam a radius above 0")
            places = zip(table.lat_deg, table.lon_deg, table.radius_km, strict=True)
            if not all(abs(lat) <= 90 and abs(lon) <= 360 and radius < 1e4 for lat, lon, radius in places):
                raise InputError("a beam needs a place on Earth, and a radius under 10,000 km")
        else:
            check_cache_table(table)
            if not table.file_bits:
                raise InputError("a cache table needs at least one file")
        return table

    def _put_in_effect(self, kind: str, loaded: Any) -> None:
        if kind == "model":
            model, data = loaded
            self._payload.handover.predictor.activate(model)
            self._payload.handover.orders.add(UseModel(model=data))
            return
        old = self._tables.get(kind)
        if old and self._payload.source == "rig" and _shape(loaded) != _shape(old):
            raise InputError(f"the pass under way has {_shape(old)}, and this table {_shape(loaded)}")
        self._payload.amend(Configure(**{kind: loaded}))
        self._tables[kind] = loaded
        self._files.pop(kind, None)


def _shape(table: Table) -> str:
    if isinstance(table, BeamTable):
        return f"{len(table.user_beam)} terminals and {len(table.radius_km)} beams"
    return f"{len(table.file_bits)} files"
