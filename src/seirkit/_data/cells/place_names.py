"""Whether some words look like the names of places."""

import functools
import re
from collections.abc import Sequence

from seirkit._data.tables.column_titles import describe, folded

_DIRECTION = re.compile(r"\b(north|south|east|west|central|centre|nord|sud|ouest|ovest|norte|oeste)")
# What an outbreak's counts are most often split by, other than places: symptoms, germs and kinds of people.
_NO_PLACE = re.compile(
    r"fever|cough|rash|diarrho?ea|vomiting|nausea|headache|pneumonia|typhoid|polio|giardia|listeria|chlamydia"
    r"|\w+(virus|bacter|coccus|itis|osis)|(salmon|shig|legion|rub|varic)ella|alpha|beta|gamma|omicron"
    r"|(fe)?male|(wo)?men|child(ren)?|adult|elderly|staff|crew|(in|out)patient|(un)?vaccinated|urban|rural"
    r"|\d\d? \d\d?"
)


def look_like_places(names: Sequence[str]) -> bool:
    """Half or more are written as names, and do not say what is counted; or are known to be places."""
    return 2 * sum(map(_looks_like_place, names)) >= len(names)


def _looks_like_place(name: str) -> bool:
    title = describe(name)
    if title.is_place or title.has("site"):
        return True
    if title.has("illness", "origin", "group", "person", "kind", "stay") or title.subject is not None:
        return False
    if _NO_PLACE.fullmatch(folded(name)):
        return False
    # Things that are counted mostly have English plurals or participles for titles.
    is_name = not name[:1].islower() and not re.fullmatch(r"[A-Za-z]{3,}([^aeiosu]s|ed|ces|ges)", name)
    return is_name or bool(_DIRECTION.search(folded(name))) or folded(name).replace(" ", "") in _known_places()


@functools.cache
def _known_places() -> frozenset[str]:
    """The countries and subdivisions of ISO 3166. "Hubei Sheng" is also known by its first word."""
    import pycountry  # It takes a tenth of a second, and is seldom needed.

    places = [*pycountry.countries, *pycountry.subdivisions]
    names = [getattr(place, "common_name", place.name) for place in places]
    words = [folded(re.split(r"[,(\[]", name)[0]).split() for name in names]
    whole = {"".join(parts) for parts in words}
    codes = {country.alpha_3.lower() for country in pycountry.countries}
    return frozenset(whole | codes | {parts[0] for parts in words if parts and len(parts[0]) > 4})
