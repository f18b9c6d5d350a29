"""What a series counts, and the words for it."""

import math
from typing import NamedTuple

import numpy as np

from seirkit._errors import bad_input
from seirkit._notes import about
from seirkit._spelling import option

_NOUNS = {"rate": "rate", "percent": "percentage", "proportion": "proportion"}
_HIGHEST = {"percent": 100.0, "proportion": 1.0}


class Measure(NamedTuple):
    name: str  # As `series` names it, or else its column's title.
    many: str  # As in "cases are rising".
    one: str
    title: str  # As in "Case forecast".
    is_level: bool = False  # The number at one time, which cannot be added up over dates.
    units: str = "count"

    @property
    def is_count(self) -> bool:
        return self.units == "count"

    @property
    def adds_up(self) -> bool:
        """Whether a sum over dates means anything."""
        return self.is_count and not self.is_level

    @property
    def highest(self) -> float:
        return _HIGHEST.get(self.units, math.inf)

    def check_is_not_share(self, largest: float, place: str) -> None:
        if self.is_count and 0 < largest < 1:
            proportion, percent, rate = (option("units", name) for name in ("proportion", "percent", "rate"))
            hint = f"Say what they are, with {proportion}, {percent} or {rate}."
            raise bad_input(place, "these are percentages or proportions, and not counts of people", hint)

    @property
    def least_top(self) -> float:
        """Of a chart's axis."""
        return 1.0 if self.is_count else 1e-6

    def in_units(self, units: str) -> "Measure":
        """As in "admission rates are rising"."""
        if units == self.units:
            return self
        one = f"{self.one.removesuffix(' count')} {_NOUNS[units]}"
        return self._replace(many=f"{one}s", one=one, units=units)

    def about(self, value: float) -> str:
        """To two significant digits."""
        return about(value) if self.is_count else self._significant(value, 2)

    def figure(self, value: float) -> str:
        """For a table."""
        return f"{value:,.0f}" if self.is_count or value >= 1000 else self._significant(value, 3)

    def _significant(self, value: float, digits: int) -> str:
        text = np.format_float_positional(value, digits, fractional=False, trim="-")
        return (about(value) if value >= 1000 else text) + ("%" if self.units == "percent" else "")

    @property
    def counted(self) -> str:
        """As in "about 300 new cases"."""
        return f"new {self.many}" if self.adds_up else self.many

    @property
    def infector(self) -> str:
        """As in "people infected by each case"."""
        return "case" if self.name == "cases" else "infected person"

    def heading(self, unit: str) -> str:
        text = f"{self.counted} a {unit}" if self.adds_up else self.counted
        return text[0].upper() + text[1:]


MEASURES = {
    one.name: one
    for one in (
        Measure("cases", "cases", "case", "Case"),
        Measure("deaths", "deaths", "death", "Death"),
        Measure("recovered", "recoveries", "recovery", "Recovery"),
        Measure("admissions", "admissions", "admission", "Admission"),
        Measure("active", "active cases", "active case", "Active-case", is_level=True),
        Measure("beds", "occupied beds", "occupied bed", "Bed", is_level=True),
    )
}
CASES = MEASURES["cases"]


def measure_named(name: str, is_level: bool = False) -> Measure:
    """Any other series goes by its own title."""
    return MEASURES.get(name) or Measure(name, f"“{name}” counts", f"“{name}” count", f"“{name}”", is_level)
