"""Makes `coastlines.npz` from Natural Earth's 1:10m land and lakes, which are in the public domain.

pip install pyshp shapely
python -m hil.charts.make_coastlines ne_10m_land.shp ne_10m_lakes.shp
"""

import sys
from collections.abc import Iterator

import numpy as np
import shapefile
import shapely

from hil.charts.coastlines import STEP_DEG, TABLE

_TOLERANCE_DEG = 0.012  # about half a pixel of a pass's map
_LEAST_ISLAND_DEG2, _LEAST_LAKE_DEG2 = 0.0005, 0.03
_LONGEST_EDGE_DEG = 1.0  # so that a straight edge bends with the projection


def _rings(path: str, least_deg2: float, of_water: bool) -> Iterator[tuple[np.ndarray, bool]]:
    """Each in steps of longitude and latitude, and whether it encloses water."""
    for shape in shapefile.Reader(path, encodingErrors="replace").shapes():
        for polygon in shapely.get_parts(shapely.geometry.shape(shape)) if shape.points else ():
            for place, ring in enumerate(shapely.get_rings(polygon)):
                if (area := shapely.Polygon(ring)).area >= least_deg2:
                    simple = area.simplify(_TOLERANCE_DEG).segmentize(_LONGEST_EDGE_DEG)
                    yield np.round(shapely.get_coordinates(simple) / STEP_DEG), of_water != bool(place)


def main(land: str, lakes: str) -> None:
    rings = [*_rings(land, _LEAST_ISLAND_DEG2, False), *_rings(lakes, _LEAST_LAKE_DEG2, True)]
    # Painted in this order, an island lies on its lake and the lake on its continent.
    rings.sort(key=lambda each: -shapely.Polygon(each[0]).area)
    points = np.vstack([each for each, _ in rings]).astype(np.int32)
    np.savez_compressed(
        TABLE,
        moves=np.diff(points, axis=0, prepend=0).T.astype(np.int16),  # which wrap, as their sum does
        lengths=np.array([len(each) for each, _ in rings], np.int32),
        is_water=np.array([each for _, each in rings]),
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
