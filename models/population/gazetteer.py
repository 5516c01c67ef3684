"""A place by its name, as `--place` takes it."""

import re

from models.population.places import latitude_deg, longitude_deg, split_pair, unpacked
from models.population.towns import Towns, read_countries, read_towns, town_key
from models.population.users import Place
from models.wording import listed
from onboard.core.errors import InputError
from onboard.core.spelling import near_names

_COUNTRY_SPELLINGS = {"uk": "GB", "usa": "US", "uae": "AE", "netherlands": "NL"}
_RIVAL_SHARE = 0.05  # of the chosen town's people, for a namesake to be mentioned


def find_place(text: str) -> tuple[Place, str]:
    """A town, perhaps with its country or US state after a comma, or two coordinates. Also gives a note.

    Of several towns with one name it is the largest.
    """
    if re.search(r"\d", text) and (pair := split_pair(text)):
        try:
            lat, lon = unpacked(*pair[:2])
            return (latitude_deg(lat), longitude_deg(lon)), ""
        except ValueError as error:
            raise InputError(str(error)) from None
    name, *regions = (each.strip() for each in text[:200].split(","))
    for towns in map(read_towns, (15_000, 1000)):
        named = _named(towns, town_key(name))
        if found := [at for at in named if all(_is_in(str(towns.regions[at]), each) for each in regions)]:
            break
    else:
        raise InputError(_why_missing(text, name, [_label(towns, at) for at in named]))
    chosen, *others = sorted(found, key=lambda at: -towns.people[at])
    place = float(towns.lat_deg[chosen]), float(towns.lon_deg[chosen])
    note = f"the place is {_label(towns, chosen)}, at latitude {place[0]:g}, longitude {place[1]:g}"
    rivals = [
        repr(_label(towns, at)) for at in others if towns.people[at] >= _RIVAL_SHARE * towns.people[chosen]
    ]
    return place, note + f"; there is also {listed(rivals, 3)}" * bool(rivals)


def _named(towns: Towns, key: str) -> list[int]:
    """New York is "New York City" to GeoNames."""
    wanted = (key, f"{key}city") if key else ()
    return [at for at, each in enumerate(towns.keys) if each in wanted]


def _is_in(region: str, given: str) -> bool:
    country, _, state = region.partition(".")
    code = _COUNTRY_SPELLINGS.get(town_key(given), given.upper())
    return code in (country, state) or town_key(given) == town_key(read_countries().get(country, country))


def _label(towns: Towns, index: int) -> str:
    """As `find_place` takes it."""
    country, _, state = str(towns.regions[index]).partition(".")
    return ", ".join([towns.names[index], *[state] * (country == "US"), country])


def _why_missing(text: str, name: str, elsewhere: list[str]) -> str:
    towns = read_towns(15_000)
    larger = dict(zip(towns.keys[::-1], towns.names[::-1], strict=True))
    close = elsewhere[:3] or [larger[each] for each in near_names(town_key(name), larger)]
    hint = f"did you mean {' or '.join(map(repr, close))}? Or give" if close else "give its English name, or"
    return f"no town {text!r:.80} is known: {hint} --lat and --lon"
