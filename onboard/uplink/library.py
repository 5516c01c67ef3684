"""The staged, active and previous version of each kind of file.

A `load_to_` method runs on the loader's thread and changes nothing. What it returns runs between slots.
"""

import hashlib
import re
import zlib
from collections.abc import Callable
from typing import Any

from msgspec.structs import replace

from onboard.core.errors import FlareError, InputError
from onboard.core.worker import Post
from onboard.dictionary import KINDS
from onboard.handover.manager import Handover
from onboard.planner.checks import check_beam_table, check_cache_table
from onboard.prediction import default_model, load_model
from onboard.protocol.control import Configure
from onboard.protocol.handover import UseModel
from onboard.protocol.operations import MAX_CHUNK_BYTES, Chunk, GetTable, Value
from onboard.protocol.planning import BeamTable, Settings
from onboard.state.configurable import Configurable
from onboard.state.saved import TableBank, Version
from onboard.state.store import Store
from onboard.telemetry.events import EventLog
from onboard.uplink.inbox import Inbox
from onboard.uplink.tables import FORMATS, Table, read_table, table_file

DEFAULT_MODEL = Version("default", "")

_PATH_LIKE = re.compile(r"[/\\]|^\.*$")


class Library:
    """`post` hands work to the slots' thread, and `in_pass` says whether a rig is sending slots."""

    def __init__(
        self,
        payload: Configurable,
        handover: Handover,
        store: Store,
        inbox: Inbox,
        post: Post,
        in_pass: Callable[[], bool],
    ) -> None:
        self.banks = {"beams": TableBank(), "cache": TableBank(), "model": TableBank(active=DEFAULT_MODEL)}
        self._payload, self._handover = payload, handover
        self._store, self._inbox = store, inbox
        self._post, self._in_pass = post, in_pass
        self._tables: dict[str, Table] = {}  # those that the banks call active
        self._files: dict[str, tuple[bytes, bytes]] = {}  # the same as files, with their hashes

    def restore(self, banks: dict[str, TableBank], events: EventLog) -> list[str]:
        """At start-up, put each active version in effect, or the one before it if that cannot be used.

        Returns the losses that no earlier version makes good: an earlier beam table points the power
        elsewhere.
        """
        losses = []
        for kind in KINDS:
            bank = banks.get(kind, self.banks[kind])
            for version in dict.fromkeys(filter(None, (bank.active, bank.previous, self.banks[kind].active))):
                try:
                    self._put_in_effect(kind, self._load_stored(kind, version))
                    break
                except InputError as error:
                    events.add("state_damaged", f"{kind} {version.name}: {error}")
                    earlier = bank.previous if version == bank.active else None
                    bank = TableBank(active=earlier or self.banks[kind].active, staged=bank.staged)
                except FlareError as error:  # the model is not to blame, and so keeps its place
                    self._handover.predictor.activate(None, str(error))
                    break
            wanted = banks[kind].active if kind in banks else None
            if wanted and bank.active != wanted and (kind == "beams" or bank.active is None):
                losses.append(f"the active {kind} table, {wanted.name}, cannot be read")
            self.banks[kind] = bank
        return losses

    def adopt(self, kind: str, name: str, data: bytes) -> None:
        """Record as the active version a file that came into effect without an uplink."""
        version, bank = self._store.hold(name, data), self.banks[kind]
        if version != bank.active:
            self.banks[kind] = TableBank(active=version, staged=bank.staged, previous=bank.active)

    def adopt_tables(self, name: str) -> list[str]:
        """Adopt whichever tables in effect are new, under this name. Returns their kinds."""
        adopted = []
        for kind in FORMATS:
            table, known = getattr(self._payload.in_effect, kind), self._tables.get(kind)
            if table is not known and table != known:
                self._tables[kind] = table
                self._files.pop(kind, None)
                self.adopt(kind, name, table_file(kind, table))
                adopted.append(kind)
        return adopted

    def keep_only_active(self) -> None:
        """For a payload that now plays another satellite, to which the others were never uplinked."""
        self.banks = {kind: TableBank(active=bank.active) for kind, bank in self.banks.items()}

    def load_to_stage(self, kind: str, name: str, sha256: str) -> Callable[[], None]:
        sha256 = sha256.lower()
        if _PATH_LIKE.search(name):
            raise InputError(f"{name!r} cannot be a file's name: leave out its folder")
        try:
            data = self._inbox.read(sha256)
            self._load(kind, data)
        except InputError as error:
            self._post(lambda: self._inbox.drop(sha256))
            raise InputError(f"{name}: {error}") from None

        def stage() -> None:
            version = self._store.hold(name, data, sha256)
            self.banks[kind] = replace(self.banks[kind], staged=version)
            # Posted, so that the first save with this file also has the command's id.
            self._post(lambda: self._store.save(lambda _: self._inbox.drop(sha256)))

        return stage

    def load_to_activate(self, kind: str, name: str | None = None) -> Callable[[], None]:
        version = self.banks[kind].staged
        if version is None:
            raise InputError(f"no {kind} file is staged: upload one first")
        if name is not None and name != version.name:
            raise InputError(f"the staged {kind} file is {version.name}, not {name}")
        loaded = self._load_stored(kind, version)

        def activate() -> None:
            bank = self._unchanged(kind, "staged", version)
            self._put_in_effect(kind, loaded)
            again = version == bank.active
            self.banks[kind] = TableBank(active=version, previous=bank.previous if again else bank.active)

        return activate

    def load_to_roll_back(self, kind: str) -> Callable[[], None]:
        version = self.banks[kind].previous
        if version is None:
            raise InputError(f"there is no earlier {kind} file to go back to")
        loaded = self._load_stored(kind, version)

        def roll_back() -> None:
            bank = self._unchanged(kind, "previous", version)
            self._put_in_effect(kind, loaded)
            self.banks[kind] = TableBank(active=version, staged=bank.staged or bank.active)

        return roll_back

    def load_to_put_back(self, banks: dict[str, TableBank]) -> Callable[[Settings], None]:
        """What it returns takes the settings that go with these banks' tables."""
        found = {kind: self.banks[kind].active for kind in banks}
        changed = {kind: bank.active for kind, bank in banks.items() if bank.active != found[kind]}
        loaded = {kind: self._load_stored(kind, version) for kind, version in changed.items() if version}

        def put_back(settings: Settings) -> None:
            if any(self.banks[kind].active != version for kind, version in found.items()):
                raise InputError("another file came into effect meanwhile: send it again")
            for kind in changed.keys() - loaded.keys():
                self._payload.drop_table(kind)
                self._tables.pop(kind, None)
            if settings != self._payload.in_effect.settings:  # another world's tables may not fit them
                tables = {kind: loaded[kind] for kind in FORMATS if kind in loaded}
                self._payload.amend(Configure(settings=settings, **tables))
            for kind, each in loaded.items():
                self._put_in_effect(kind, each)
            self.banks.update(banks)

        return put_back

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
            for kind, bank in self.banks.items()
            for place in TableBank.__struct_fields__
            if (version := getattr(bank, place))
        }

    def _unchanged(self, kind: str, place: str, version: Version) -> TableBank:
        if getattr(self.banks[kind], place) != version:
            raise InputError(f"{version.name} is no longer the {place} {kind} file")
        return self.banks[kind]

    def _load_stored(self, kind: str, version: Version) -> Any:
        built_in = version == DEFAULT_MODEL
        return self._load(kind, (default_model() or b"") if built_in else self._store.read(version))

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
            self._handover.predictor.activate(model)
            self._handover.orders.add(UseModel(model=data))
            return
        old = self._tables.get(kind)
        if old and self._in_pass() and _shape(loaded) != _shape(old):
            raise InputError(f"the pass under way has {_shape(old)}, and this table {_shape(loaded)}")
        self._payload.amend(Configure(**{kind: loaded}))
        self._tables[kind] = loaded
        self._files.pop(kind, None)
        if isinstance(loaded, BeamTable):
            self._handover.note_uplinked(loaded)


def _shape(table: Table) -> str:
    if isinstance(table, BeamTable):
        return f"{len(table.user_beam)} terminals and {len(table.radius_km)} beams"
    return f"{len(table.file_bits)} files"
