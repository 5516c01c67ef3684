"""Which columns make up the latitude and the longitude, and which could but are not used."""

import re

from models.population.coordinates import QUADRANT, Coordinate, hemisphere_letter
from models.population.headings import AXES, Part, meaning, named_axes, part_of, words_of
from models.population.sample import Sample
from models.reading.tables import cell_at, heading_key, number

_HEMISPHERE_WORD = re.compile(r"(?i)hemis|\bhemi?\b|quadrant")
_COMPASS = re.compile(r"(?i)[NSEW]([ ,/]*[EW])?\.?|\+1?|-1|(north|south|east|west)(ern)?")
_OTHER_QUANTITY = re.compile(r"(?i)alt|elev|height|weight|demand|count|users|radius|prio|rate|gain|power")
_FRACTION = re.compile(r"[.,]\d*[1-9]")


class Layout:
    """`found` has the columns that are headed as each. `used` are those taken for something else."""

    def __init__(self, sample: Sample, found: dict[str, list[int]], used: set[int]) -> None:
        self._sample, self._header, self.used = sample, sample.header, set(used)
        self.readings: dict[str, list[Coordinate]] = {}
        self.notes: list[str] = []
        parts = self._parts(found)
        self._assemble(parts)
        self._take_quadrants()
        self._guess_unheaded()
        self._note_unused(parts)

    def _assemble(self, parts: dict[int, Part]) -> None:
        """Each further part joins the degrees that it names, or else those that it follows."""
        for axis in AXES:
            own = {index: part.kind for index, part in parts.items() if part.axis == axis}
            degrees = [index for index, kind in own.items() if kind == "degrees"]
            readings = self.readings[axis] = [Coordinate(axis, self._header[at], at) for at in degrees]
            self.used.update(degrees)
            for index, kind in sorted(own.items(), key=lambda each: each[1]):  # minutes before seconds
                nearest = min(readings, key=lambda each: (each.degrees > index, abs(each.degrees - index)))
                if self._attach(nearest, index, kind):
                    self.used.add(index)
            shared = next((each.hemisphere for each in readings if each.hemisphere is not None), None)
            for each in readings:
                each.hemisphere = shared if each.hemisphere is None else each.hemisphere

    def _attach(self, reading: Coordinate, index: int, kind: str) -> bool:
        """Whether it is taken as the reading's next part."""
        next_finer = ("minutes", "seconds", "")[len(reading.finer)]
        if (
            kind == "hemisphere"
            and reading.hemisphere is None
            and self._may_be_hemisphere(reading.axis, index)
        ):
            reading.hemisphere, reading.hemisphere_heading = index, self._header[index]
        elif kind == next_finer and self._may_refine(reading, index):
            reading.finer.append(index)
        return index in (reading.hemisphere, *reading.finer)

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
        filled = [cells for cells in self._sample.rows if re.search("[1-9]", cell_at(cells, index))]
        coarser = [reading.degrees, *reading.finer]
        return not filled or not all(
            any(_FRACTION.search(cell_at(cells, at)) for at in coarser) for cells in filled
        )

    def _take_quadrants(self) -> None:
        """One column may give both hemispheres, as in "SW"."""
        for index, heading in enumerate(self._header):
            if _HEMISPHERE_WORD.search(heading) and self._sample.holds(index, QUADRANT):
                self.used.add(index)
                for each in (*self.readings["lat"], *self.readings["lon"]):
                    each.hemisphere = index if each.hemisphere is None else each.hemisphere

    def _guess_unheaded(self) -> None:
        """Parts whose headings say nothing, as under a merged cell, count if both coordinates have them."""
        both = [self.readings[axis][-1] for axis in AXES]
        taken = []
        while True:
            after = [max([each.degrees, *each.finer]) + 1 for each in both]
            if not all(self._holds_sixtieths(each, at) for each, at in zip(both, after, strict=True)):
                break
            if any(words_of(re.sub(r"Unnamed: \d+", "", cell_at(self._header, at))) for at in after):
                raise ValueError(
                    f"{self._sample.names(after)} could be minutes or seconds: "
                    "head them as in lat_min and lat_sec, or move them"
                )
            for each, at in zip(both, after, strict=True):
                each.finer.append(at)
            taken += after
            self.used.update(after)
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
        self.used.update(taken)
        if taken:
            self.notes.append(
                f"took {self._sample.names(sorted(taken))} for parts of the coordinates beside them"
            )

    def _note_unused(self, parts: dict[int, Part]) -> None:
        readings = [each for axis in AXES for each in self.readings[axis]]
        doubtful = {at for at, cell in enumerate(self._header) if _may_change(cell)}
        doubtful |= {at for at, part in parts.items() if part.kind != "hemisphere"}
        for at in {*parts, *(at for each in readings for at in self._beside(each))}:
            cells = [] if meaning(cell_at(self._header, at)) else self._sample.cells(at)
            if 2 * sum(bool(_COMPASS.fullmatch(each)) for each in cells) >= len(cells) > 0:
                doubtful.add(at)
        lettered = {at: axis for at in range(len(self._header)) if (axis := self._lettered_axis(at))}
        doubtful.update(lettered if len({*lettered.values()}) > 1 else ())
        after = [(each, self._beside(each)[0]) for each in readings]
        doubtful |= {at for each, at in after if self._holds_sixtieths(each, at)}
        lat_parts, lon_parts = ([at for each in self.readings[axis] for at in each.finer] for axis in AXES)
        if len(lat_parts) != len(lon_parts):
            finer = self._sample.names(max(lat_parts, lon_parts, key=len))
            self.notes.append(
                f"took {finer} for parts of one coordinate, though the other has no such columns"
            )
        if unused := sorted(at for at in doubtful - self.used if self._sample.cells(at)):
            self.notes.append(
                f"the coordinates are read without {self._sample.names(unused)}: if that is a part of "
                "them, give whole degrees, and head the rest as in lat_min, lat_sec and lat_hemisphere"
            )

    def _beside(self, reading: Coordinate) -> list[int]:
        """The columns after and before its own."""
        return [max([reading.degrees, *reading.finer]) + 1, *[reading.degrees - 1] * bool(reading.degrees)]

    def _lettered_axis(self, index: int) -> str | None:
        """The axis whose hemispheres are all that the column holds."""
        cells = (
            [] if index in self.used or meaning(cell_at(self._header, index)) else self._sample.cells(index)
        )
        if not cells or not all(each[-1].isalpha() or each[-1] == "." for each in cells):
            return None
        if any(map(QUADRANT.fullmatch, cells)):  # which is as likely to be a bearing
            return None
        return next((axis for axis in AXES if all(hemisphere_letter(axis, each) for each in cells)), None)

    def _holds_sixtieths(self, reading: Coordinate, index: int) -> bool:
        """Whether it has only numbers below 60, after parts that are all whole."""
        if _OTHER_QUANTITY.search(cell_at(self._header, index)):
            return False
        coarser = [cell for at in (reading.degrees, *reading.finer) for cell in self._sample.cells(at)]
        if (
            index in self.used
            or len(reading.finer) > 1
            or not all(re.fullmatch(r"\W?\d+([.,]0+)?\W?", each) for each in coarser)
        ):
            return False
        try:
            values = [number(each.rstrip("'\"\u2032\u2033")) for each in self._sample.cells(index)]
        except ValueError:
            return False
        return index < len(self._header) and any(values) and all(0 <= each <= 60 for each in values)


def _may_change(heading: str) -> bool:
    """Whether it names a coordinate, or a hemisphere, in words that are not understood."""
    if meaning(heading) or re.match(r"(?i)long[ _]?(name|desc|text|title|term|range)", heading):
        return False
    is_flag = {*words_of(heading)} - {"is"} in ({"south"}, {"west"}, {"sign"})
    return bool(named_axes(heading) or _HEMISPHERE_WORD.search(heading) or is_flag)
