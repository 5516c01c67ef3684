"""The downlink of a physical world: one planar array, true geometry and the atmosphere."""

from models.physical.channel import ArrayChannel
from models.physical.downlink import Downlink
from models.physical.link import sinr
from models.physical.paths import SlotPaths
from models.physical.views import GroundMap, ground_map, link_budget

__all__ = [
    "ArrayChannel",
    "Downlink",
    "GroundMap",
    "SlotPaths",
    "ground_map",
    "link_budget",
    "sinr",
]
