"""What a series counts, and the words for it."""

from typing import NamedTuple


class Measure(NamedTuple):
    name: str  # As `series` names it, or else its column's title.
    many: str  # As in "cases are rising".
    one: str
    title: str  # As in "Case forecast".
    is_level: bool = False  # The number at one time, which cannot be added up over dates.
    is_percent: bool = False

    @property
    def counted(self) -> str:
        """As in "about 300 new cases"."""
        return self.many if self.is_level else f"new {self.many}"

    @property
    def infector(self) -> str:
        """As in "people infected by each case"."""
        return "case" if self.name == "cases" else "infected person"

    def heading(self, unit: str) -> str:
        text = self.counted if self.is_level else f"{self.counted} a {unit}"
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
