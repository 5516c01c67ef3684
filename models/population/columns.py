"""Which column of a user list is which, and the place that a row gives."""

import re

from models.population.coordinates import BLANK, Coordinate, hemisphere_letter
from models.population.headings import AXES, Part, found_columns, meaning, named_axes, part_of, words_of
from models.population.places import latitude_deg, longitude_deg, split_pair, unpacked
from models.population.users import Place
from models.reading.tables import cell_at, heading_key, number
from models.wording import listed

_AGREEMENT_DEG = 0.02  # of two readings, one of which may be rounded to minutes
_DIGIT = re.compile(r"\d")
_FRACTION = re.compile(r"[.,]\d*[1-9]")
_LIKE_WGS_84 = re.compile(
    r"wgs(19)?84.*|nad(19)?83.*|etrs.*|gda.*|itrf.*|(epsg)?(4326|4269|4258|4979)|crs84|d(d|ms|eg.*|ec.*)"
)
_OTHER_SYSTEM = re.compile(
    r"nad(19)?27|ed(19)?50|osgb.*|tokyo|[ab]gd.*|(gcj|bd)0\d|utm.*|(epsg)?\d{4,5}|rad(ians?)?|gon"
)


class Columns:
    """A header's meaning, where need be by a `sample` of its rows. What cannot be read raises ValueError."""

    def __init__(self, header: list[str], sample: list[list[str]]) -> None:
        self._header, self._sample, self._notes = header, sample, list[str]()
        found = found_columns(header)
        self._at = {column: indices[0] for column, indices in found.items()}
        self._readings: dict[str, list[Coordinate]] = {}
        self._pair: int | None = None
        self._used = {index for column in ("id", "zip", "country") for index in found.get(column, [])}
        if set(AXES) <= found.keys():
            self._assemble(found)
        elif "pair" in found:
            self._choose_pair(found["pair"])
        if self._readings or self._pair is not None:
            self._check_datum(found.get("datum", []))
        self.has_others = any(cell and index not in self._used for index, cell in enumerate(header))

    def notes(self) -> list[str]:
        unsigned = [each for each in AXES if any(one.unsigned_rows for one in self._readings.get(each, []))]
        return self._notes + [
            f"some rows leave the hemisphere of {axis} blank, so their numbers are taken as positive"
            for axis in unsigned
            if not self._readings[axis][0].is_reversed
        ]

    def has(self, column: str) -> bool:
        return column in self._at

    def cell(self, cells: list[str], column: str) -> str:
        return cell_at(cells, self._at[column]) if column in self._at else ""

    def place(self, cells: list[str]) -> Place | None:
        """By its coordinates."""
        if self._pair is not None:
            return self._place_of_pair(cell_at(cells, self._pair))
        if not self._readings:
            return None
        lats, lons = (
            [(each, text) for each in self._readings[axis] if (text := each.text(cells))] for axis in AXES
        )
        if not (lats and lons and _DIGIT.search(lats[0][1] + lons[0][1])):
            return None
        places = [
            _place(*lats[min(at, len(lats) - 1)], *lons[min(at, len(lons) - 1)])
            for at in range(max(len(lats), len(lons)))
        ]
        for other in places[1:]:
            for axis, first_deg, other_deg in zip(AXES, places[0], other, strict=True):
                if abs(first_deg - other_deg) > _AGREEMENT_DEG:
                    headings = listed([each.heading for each in self._readings[axis]])
                    raise ValueError(
                        f"several columns could be {axis} ({headings}), and they disagree: keep one"
                    )
        return places[0]

    def _assemble(self, found: dict[str, list[int]]) -> None:
        """Each further part joins the degrees that it names, or else those that it follows."""
        parts = self._parts(found)
        for axis in AXES:
            own = {index: part.kind for index, part in parts.items() if part.axis == axis}
            degrees = [index for index, kind in own.items() if kind == "degrees"]
            readings = self._readings[axis] = [Coordinate(axis, self._header[at], at) for at in degrees]
            self._used.update(degrees)
            for index, kind in sorted(own.items(), key=lambda each: each[1]):  # minutes before seconds
                nearest = min(readings, key=lambda each: (each.degrees > index, abs(each.degrees - index)))
                if (
                    kind == "hemisphere"
                    and nearest.hemisphere is None
                    and self._may_be_hemisphere(axis, index)
                ):
                    for each in readings:
                        each.hemisphere = (
                            index if each is nearest or each.hemisphere is None else each.hemisphere
                        )
                    self._used.add(index)
                elif kind == ("minutes", "seconds", "")[len(nearest.finer)] and self._may_refine(
                    nearest, index
                ):
                    nearest.finer.append(index)
                    self._used.add(index)
        self._guess_unheaded()
        self._note_unused(parts)

    def _parts(self, found: dict[str, list[int]]) -> dict[int, Part]:
        named = {index: part for index, cell in enumerate(self._header) if (part := part_of(cell))}
        parts: dict[int, Part] = {}
        for axis in AXES:
            # "Lat (S)" counts southwards unless there are minutes, and "Lat (min)" alone is a unit.
            finer = {Part(axis, "hemisphere"), Part(axis, "minutes")}
            finer |= {Part(axis, "seconds")} if Part(axis, "minutes") in named.values() else set()
            degrees = [each for each in found[axis] if named.get(each) not in finer] or found[axis][:1]
            parts |= dict.fromkeys(degrees, Part(axis, "degrees"))
        for index, part in named.items():
            axis_of = part.axis or (parts[index - 1].axis if index - 1 in parts else None)
            if part.kind == "hemisphere" and not part.axis:
                axis_of = self._lettered_axis(index) or axis_of
            if axis_of and index not in parts:
                parts[index] = Part(axis_of, part.kind)
        return dict(sorted(parts.items()))

    def _may_be_hemisphere(self, axis: str, index: int) -> bool:
        """A bare "Direction" may as well be an antenna's."""
        named = part_of(self._header[index])
        return bool(named and named.axis) or self._lettered_axis(index) == axis

    def _may_refine(self, reading: Coordinate, index: int) -> bool:
        """Not if the degrees have their fractions already, or it is a minimum beside a maximum."""
        twin = heading_key(self._header[index]).replace("min", "max")
        if "max" in twin and twin in map(heading_key, self._header):
            return False
        filled = [cells for cells in self._sample if re.search("[1-9]", cell_at(cells, index))]
        coarser = [reading.degrees, *reading.finer]
        return not filled or not all(
            any(_FRACTION.search(cell_at(cells, at)) for at in coarser) for cells in filled
        )

    def _guess_unheaded(self) -> None:
        """Parts whose headings say nothing, as under a merged cell, count if both coordinates have them."""
        both = [self._readings[axis][-1] for axis in AXES]
        taken = []
        while True:
            after = [max([each.degrees, *each.finer]) + 1 for each in both]
            if not all(self._holds_sixtieths(each, at) for each, at in zip(both, after, strict=True)):
                break
            if any(words_of(re.sub(r"Unnamed: \d+", "", cell_at(self._header, at))) for at in after):
                raise ValueError(
                    f"{self._names(after)} could be minutes or seconds: "
                    "head them as in lat_min and lat_sec, or move them"
                )
            for each, at in zip(both, after, strict=True):
                each.finer.append(at)
            taken += after
            self._used.update(after)
        lettered = [
            next((at for at in self._beside(each) if self._lettered_axis(at) == each.axis), None)
            for each in both
        ]
        if all(
            at is not None or each.hemisphere is not None for each, at in zip(both, lettered, strict=True)
        ):
            for each, letters_at in zip(both, lettered, strict=True):
                if each.hemisphere is None and letters_at is not None:
                    each.hemisphere = letters_at
                    taken.append(letters_at)
        self._used.update(taken)
        if taken:
            self._notes.append(f"took {self._names(sorted(taken))} for parts of the coordinates beside them")

    def _note_unused(self, parts: dict[int, Part]) -> None:
        readings = [each for axis in AXES for each in self._readings[axis]]
        doubtful = {*parts, *(at for at, cell in enumerate(self._header) if _may_change(cell))}
        doubtful |= {at for each in readings for at in self._beside(each) if self._lettered_axis(at)}
        doubtful |= {
            at for each in readings for at in self._beside(each)[:1] if self._holds_sixtieths(each, at)
        }
        if unused := sorted(at for at in doubtful - self._used if self._cells(at)):
            self._notes.append(
                f"the coordinates are read without {self._names(unused)}: if that is a part of them, give "
                "whole degrees, and head the rest as in lat_min, lat_sec and lat_hemisphere"
            )

    def _check_datum(self, indices: list[int]) -> None:
        for index in indices:
            if others := sorted(
                {each for each in self._cells(index) if _is_other_system(self._header[index], each)}
            ):
                self._notes.append(
                    f"the coordinates are taken as degrees on WGS 84, though {self._names([index])} "
                    f"says {listed(others, 3)}"
                )

    def _choose_pair(self, indices: list[int]) -> None:
        """A "location" may as well be an address."""
        for index in indices:
            pairs = [split_pair(each) for each in self._cells(index)]
            if 2 * sum(map(bool, pairs)) > len(pairs) or (index == indices[-1] and not self.has("zip")):
                self._pair, axes = index, named_axes(self._header[index])
                self._lon_first = axes[:1] == ["lon"]
                self._used.add(index)
                if not axes and not all(each[2] for each in pairs if each):
                    self._notes.append(
                        f"{self._names([index])} is read latitude first: head it lon/lat if it is not"
                    )
                return

    def _place_of_pair(self, cell: str) -> Place | None:
        if not _DIGIT.search(cell) or BLANK.fullmatch(cell):
            return None
        if not (pair := split_pair(cell)):
            raise ValueError(f"{cell!r:.60} is not a latitude and a longitude")
        lat, lon = unpacked(*(pair[1::-1] if self._lon_first and not pair[2] else pair[:2]))
        return latitude_deg(lat), longitude_deg(lon)

    def _beside(self, reading: Coordinate) -> list[int]:
        """The columns after and before its own."""
        return [max([reading.degrees, *reading.finer]) + 1, *[reading.degrees - 1] * bool(reading.degrees)]

    def _cells(self, index: int) -> list[str]:
        return [cell for cells in self._sample if not BLANK.fullmatch(cell := cell_at(cells, index))]

    def _lettered_axis(self, index: int) -> str | None:
        """The axis whose hemispheres are all that the column holds."""
        cells = [] if index in self._used or meaning(cell_at(self._header, index)) else self._cells(index)
        if not cells or not all(each[-1].isalpha() or each[-1] == "." for each in cells):
            return None
        return next((axis for axis in AXES if all(hemisphere_letter(axis, each) for each in cells)), None)

    def _holds_sixtieths(self, reading: Coordinate, index: int) -> bool:
        """Whether it has only numbers below 60, after parts that are all whole."""
        coarser = [cell for at in (reading.degrees, *reading.finer) for cell in self._cells(at)]
        if (
            index in self._used
            or len(reading.finer) > 1
            or not all(re.fullmatch(r"\W?\d+([.,]0+)?\W?", each) for each in coarser)
        ):
            return False
        try:
            values = [number(each.rstrip("'\"\u2032\u2033")) for each in self._cells(index)]
        except ValueError:
            return False
        return index < len(self._header) and any(values) and all(0 <= each <= 60 for each in values)

    def _names(self, indices: list[int]) -> str:
        return listed(
            [
                f"{cell_at(self._header, at)!r:.60}" if cell_at(self._header, at) else f"column {at + 1}"
                for at in indices
            ],
            6,
        )


def _place(lat_reading: Coordinate, lat: str, lon_reading: Coordinate, lon: str) -> Place:
    lat, lon = unpacked(lat, lon, lat_reading.packing(lat) or lon_reading.packing(lon))
    return lat_reading.signed(latitude_deg(lat), lat), lon_reading.signed(longitude_deg(lon), lon)


def _may_change(heading: str) -> bool:
    """Whether it names a coordinate, or a hemisphere, in words that are not understood."""
    part = part_of(heading)
    is_prose = re.match(r"(?i)long[ _]?(name|desc|text|title|term|range)", heading)
    return bool(named_axes(heading) and not (meaning(heading) or is_prose)) or bool(
        part and "hem" in heading.lower()
    )


def _is_other_system(heading: str, cell: str) -> bool:
    """ "Datum" is also German for a date, and "unit" may be anything."""
    key = heading_key(cell)
    if heading_key(heading) in ("datum", "unit", "units"):
        return bool(_OTHER_SYSTEM.fullmatch(key)) and not key.isdecimal() and not _LIKE_WGS_84.fullmatch(key)
    return not _LIKE_WGS_84.fullmatch(key)
