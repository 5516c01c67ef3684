"""A scenario's terminals and library, from whichever sources it names."""

from models.demand.library import Library, rated_library, zipf_library
from models.demand.movielens import MovieLens
from models.population import Users, read_user_list
from models.population.cities import draw_by_population
from models.randomness import stream
from models.scenario.sections import DEFAULT_TERMINALS, MAX_TERMINALS, Scenario
from models.wording import counted, listed
from onboard.core.errors import InputError
from onboard.core.limits import MAX_BEAM_USERS


def build_traffic(
    scenario: Scenario, default_count: int = DEFAULT_TERMINALS
) -> tuple[Users, Library, list[str]]:
    """The terminals, the library, and notes for the user. `default_count` stands in for `terminals.count`."""
    notes: list[str] = []
    library, raters = _demand(scenario, notes)
    capacity = min(scenario.beams.count * MAX_BEAM_USERS, MAX_TERMINALS)
    count = scenario.terminals.count or default_count
    random = stream(scenario.run.seed, "terminals")

    candidates = _listed_users(scenario, notes) or raters
    if not candidates:
        terminals, drawing_notes = draw_by_population(scenario.area, count, random)
        return terminals, library, notes + drawing_notes
    if scenario.terminals.users and scenario.terminals.count is None:
        if len(candidates) <= capacity:
            return candidates, library, notes
        notes.append(
            f"{len(candidates):,} listed users are more than the {capacity:,} that the beams hold, "
            f"so {count} are drawn from them: set terminals.count for another number"
        )
    if len(candidates) < count:
        notes.append(f"the footprint holds only {counted(len(candidates), 'user')} of the {count} asked for")
    return candidates.sample(count, random), library, notes


def _listed_users(scenario: Scenario, notes: list[str]) -> Users | None:
    path, area = scenario.terminals.users, scenario.area
    if path is None:
        return None
    users, reading_notes = read_user_list(path, scenario.terminals.encoding)
    notes += reading_notes
    inside = users.inside(area)
    if not inside.any():
        raise InputError(
            f"{path}: no user is inside the footprint, {area.radius_km:g} km around "
            f"latitude {area.lat_deg:g}, longitude {area.lon_deg:g}; the first is at "
            f"{users.lat_deg[0]:g}, {users.lon_deg[0]:g}. "
            + (
                "Latitude and longitude seem to be swapped"
                if Users(users.ids, users.lon_deg, users.lat_deg).inside(area).any()
                else "Set area.lat_deg and area.lon_deg"
            )
        )
    if outside := users.select(~inside).ids:
        notes.append(
            f"{path}: left out {counted(len(outside), 'user')} outside the footprint: {listed(outside)}"
        )
    return users.select(inside)


def _demand(scenario: Scenario, notes: list[str]) -> tuple[Library, Users | None]:
    """The library, and MovieLens's users inside the footprint where there are any."""
    path = scenario.demand.movielens
    if path is None:
        return zipf_library(scenario), None
    data = MovieLens(path)
    users, lost = data.users()
    raters = users.select(users.inside(scenario.area))
    if raters:
        notes.append(
            f"{path}: {len(raters):,} of its users are inside the footprint, "
            f"{len(users) - len(raters):,} are outside it, and {len(lost):,} have no location"
            + (f" (ids {listed(lost, 5)})" if lost else "")
        )
    else:
        cause = "has no user inside the footprint" if users else "gives no locations"
        notes.append(f"{path} {cause}, so it gives the popularity alone, over all its ratings")
    ratings = (data.rating_counts(raters.ids) if raters else None) or data.rating_counts()
    if not ratings:
        raise InputError(f"{path} holds no ratings")
    if len(ratings) < scenario.demand.files:
        notes.append(f"{path}: the library has only the {counted(len(ratings), 'film')} with a rating")
    titles, title_notes = data.titles()
    notes += [f"{path}: {note}" for note in title_notes]
    return rated_library(scenario, ratings, titles), raters
