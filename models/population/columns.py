"""Which column of a user list is which, and the place that a row gives."""

import re

from models.population.coordinates import BLANK, Coordinate
from models.population.headings import AXES, found_columns, named_axes, unqualified
from models.population.layout import Layout
from models.population.places import latitude_deg, longitude_deg, split_pair, unpacked
from models.population.sample import Sample
from models.population.users import Place
from models.reading.tables import cell_at, heading_key
from models.wording import listed

_AGREEMENT_DEG = 0.02  # of two readings, one of which may be rounded to minutes
_DIGIT = re.compile(r"\d")
_LIKE_WGS_84 = re.compile(
    r"wgs(19)?84.*|nad(19)?83.*|etrs.*|gda.*|itrf.*|(epsg)?(4326|4269|4258|4979)|crs84|d(d|ms|eg.*|ec.*)"
)
_OTHER_SYSTEM = re.compile(
    r"nad(19)?27|ed(19)?50|osgb.*|tokyo|[ab]gd.*|(gcj|bd)0\d|utm.*|(epsg)?\d{4,5}|rad(ians?)?|gon"
)


class Columns:
    """A header's meaning, where need be by its first `rows`. What cannot be read raises ValueError."""

    def __init__(self, header: list[str], rows: list[list[str]]) -> None:
        header, qualifier = unqualified(header)
        self._header, self._sample, self._notes = header, Sample(header, rows), list[str]()
        found = found_columns(header)
        self._at = {column: indices[0] for column, indices in found.items()}
        self._readings: dict[str, list[Coordinate]] = {}
        self._pair: int | None = None
        self._used = {index for column in ("id", "zip", "country") for index in found.get(column, [])}
        if set(AXES) <= found.keys():
            layout = Layout(self._sample, found, self._used)
            self._readings, self._used, self._notes = layout.readings, layout.used, layout.notes
        elif "pair" in found:
            self._choose_pair(found["pair"])
        if qualifier:
            self._notes.append(f"took the latitude and longitude of {qualifier!r:.60} for the users' own")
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

    def _check_datum(self, indices: list[int]) -> None:
        for index in indices:
            if others := sorted(
                {each for each in self._sample.cells(index) if _is_other_system(self._header[index], each)}
            ):
                self._notes.append(
                    f"the coordinates are taken as degrees on WGS 84, though {self._sample.names([index])} "
                    f"says {listed(others, 3)}"
                )

    def _choose_pair(self, indices: list[int]) -> None:
        """A "location" may as well be an address."""
        for index in indices:
            pairs = [split_pair(each) for each in self._sample.cells(index)]
            if 2 * sum(map(bool, pairs)) > len(pairs) or (index == indices[-1] and not self.has("zip")):
                self._pair, axes = index, named_axes(self._header[index])
                self._lon_first = axes[:1] == ["lon"]
                self._used.add(index)
                if not axes and not all(each[2] for each in pairs if each):
                    self._notes.append(
                        f"{self._sample.names([index])} is read latitude first: head it lon/lat if it is not"
                    )
                return

    def _place_of_pair(self, cell: str) -> Place | None:
        if not _DIGIT.search(cell) or BLANK.fullmatch(cell):
            return None
        if not (pair := split_pair(cell)):
            raise ValueError(f"{cell!r:.60} is not a latitude and a longitude")
        lat, lon = unpacked(*(pair[1::-1] if self._lon_first and not pair[2] else pair[:2]))
        return latitude_deg(lat), longitude_deg(lon)


def _place(lat_reading: Coordinate, lat: str, lon_reading: Coordinate, lon: str) -> Place:
    lat, lon = unpacked(lat, lon, lat_reading.packing(lat) or lon_reading.packing(lon))
    return lat_reading.signed(latitude_deg(lat), lat), lon_reading.signed(longitude_deg(lon), lon)


def _is_other_system(heading: str, cell: str) -> bool:
    """ "Datum" is also German for a date, and "unit" may be anything."""
    key = heading_key(cell)
    if heading_key(heading) in ("datum", "unit", "units"):
        return bool(_OTHER_SYSTEM.fullmatch(key)) and not key.isdecimal() and not _LIKE_WGS_84.fullmatch(key)
    return not _LIKE_WGS_84.fullmatch(key)
