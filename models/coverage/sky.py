"""All that a run's fleet could do for one place. It is worked out once, so that a new plan is quick."""

from datetime import datetime

import numpy as np

from models import geo
from models.coverage.contact import Contact, PlannedHandover
from models.coverage.periods import NONE, Periods
from models.coverage.routes import Leg, Routes
from models.coverage.windows import find_windows
from models.orbits import Orbit, Track
from models.orbits.track import clock_from, propagate_all
from models.scenario import Scenario
from onboard.protocol.handover import Scheme

ATMOSPHERE_KM = 80.0  # an ISL must pass above it

_UNKNOWN_KM = 1e5


class Sky:
    def __init__(
        self, scenario: Scenario, fleet: list[Orbit], start: datetime, slots: int, periods: Periods
    ) -> None:
        self.fleet, self.start, self.slots, self.periods = fleet, start, slots, periods
        self._clock, self._slot_s = clock_from(start), scenario.slot_s
        place_deg, mask_deg = (
            (scenario.area.lat_deg, scenario.area.lon_deg),
            scenario.orbit.elevation_mask_deg,
        )
        self.windows = find_windows(fleet, self._clock, place_deg, mask_deg, scenario.slot_s, slots)
        self._propagators = {each: fleet[each].propagator() for each in set(self.windows.satellites.tolist())}
        self.routes = Routes(self.windows, periods.slots, self.crosslinks)

    def contact(self, window: int) -> Contact:
        satellite = self.fleet[self.windows.satellites[window]]
        return Contact(Track(satellite, self.start), self.windows.slots(window))

    def handover(self, source: int, leg: Leg, following: int, scheme: Scheme) -> PlannedHandover:
        """From the satellite with the id `source`, which flies this leg, to the window that follows."""
        rises_slot, sets_slot = self.windows.slots(following).start, self.windows.slots(leg.window).stop
        periods = self.periods.within(sets_slot - max(rises_slot, leg.free_slot))
        if not (leg.whole or self.crosslinks(leg.window, np.array([following]), periods)[1].all()):
            periods = NONE
        return PlannedHandover(
            source, source + 1, rises_slot, sets_slot, *periods, "none" if periods == NONE else scheme
        )

    def crosslinks(
        self, window: int, others: np.ndarray, periods: Periods | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """To each of the others [others]: the ISL's greatest length in km, and whether it stays clear.

        Both are taken at the offer, as the window's satellite sets, and halfway between. A satellite whose
        ephemeris does not reach all three has no link.
        """
        slots = self.windows.stops[window] - (periods or self.periods).slots * np.array([0, 0.5, 1])
        satellites = self.windows.satellites[[window, *others.tolist()]].tolist()
        propagators = [self._propagators[each] for each in satellites]
        positions_km = propagate_all(propagators, *self._clock.julian(slots * self._slot_s))
        own_km, others_km = positions_km[0], positions_km[1:]
        clear = geo.lowest_altitude_km(own_km, others_km).min(axis=1) >= ATMOSPHERE_KM
        return np.nan_to_num(np.linalg.norm(others_km - own_km, axis=-1).max(axis=1), nan=_UNKNOWN_KM), clear
