"""The page that compare, sweep, sensitivity and optimize share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from markupsafe import Markup

from seirkit._notes import Note, joined
from seirkit._report.charts.theme import Chart
from seirkit._report.pages import pictures, render, wide_picture
from seirkit._report.scenarios.today import assumptions_from_today
from seirkit._scenarios.experiment import Experiment
from seirkit._scenarios.quantities import reports_column

Cell = tuple[str, str]  # A figure, and the smaller text beside it.


class Grid(NamedTuple):
    header: Sequence[str]
    rows: Sequence[tuple[str, Sequence[Cell]]]


class Section(NamedTuple):
    title: str
    caption: str = ""
    draw: Callable[[int, float], Chart] | None = None
    grid: Grid | None = None
    items: Sequence[tuple[str, str]] = ()


@dataclass(frozen=True)
class Page:
    title: str
    finding: list[str]  # Paragraphs, the main one first.
    sections: Callable[[], list[Section]]  # Made only if the page is.
    experiment: Experiment
    notes: list[Note]
    subtitle: str = ""
    method: list[str] = field(default_factory=list)

    def html(self) -> str:
        return render(
            "what_if.html",
            page=self,
            title=self.title,
            sections=[(one, one.draw and pictures(one.draw)) for one in self.sections()],
            assumptions=[*self.method, *_assumptions(self.experiment)],
        )

    def notebook_view(self) -> str:
        draw = next((one.draw for one in self.sections() if one.draw), None)
        paragraphs = Markup().join(Markup("<p>{}</p>").format(text) for text in self.finding)
        return Markup("<div>{}{}</div>").format(paragraphs, wide_picture(draw) if draw else "")


def _assumptions(experiment: Experiment) -> list[str]:
    model = experiment.model
    last_day = experiment.day_in_words(experiment.days)
    texts = [f"All of this takes the model “{model.name}” to be right, and ends on {last_day}."]
    texts += assumptions_from_today(experiment)
    for quantity in (
        one for one in experiment.catalogue.outcomes.values() if one.columns != (reports_column(one.name),)
    ):
        flows = joined([f"“{column.removeprefix('new_')}”" for column in quantity.columns])
        texts.append(
            f"{quantity.word.capitalize()} are all who pass through {flows}, whether or not they are reported."
        )
    if model.regions or model.strata:
        texts.append("Figures are summed over all regions, groups and strata, unless one is named.")
    return [*texts, "Peaks and days over a capacity are read from one figure a day."]


def ranges_in_words(experiment: Experiment) -> str:
    if experiment.runs == 1:
        return (
            "There is one run, with one set of values, so the figures have no ranges. That does not make them certain."
        )
    medians = f"Figures are medians of {experiment.runs:,} runs."
    return f"{medians} Their 95% ranges come from {experiment.source}, and nothing else."
