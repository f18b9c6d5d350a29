"""The things that a comparison follows, each as one number a run and day; and the measures of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from seirkit._arguments import choice
from seirkit._arrays import Floats
from seirkit._data.cases.measure import MEASURES
from seirkit._errors import bad_input, nearest, quoted
from seirkit._model.graph.transmission import find_transmission
from seirkit._model.language.definition import Definition, split_region, total_column
from seirkit._model.language.expression import Expression, split_labels
from seirkit._model.language.growth import degree
from seirkit._model.language.outline import outline_of

_MEASURES = ("peak", "peak_day", "final", "total")
_DEAD = ("d", "dead", "death", "deaths", "died")


@dataclass(frozen=True)
class Quantity:
    name: str
    columns: tuple[str, ...]  # Of a simulation. They are added up.
    is_flow: bool
    region: str | None = None
    labels: tuple[tuple[str, str], ...] = ()  # Each stratum that it is chosen by, with a label.
    word: str = field(default="", compare=False)  # For an outcome or a report, what sentences call it. It is plural.

    def of(self, values: Mapping[str, Floats], definition: Definition, by_region: bool = False) -> Floats:
        """From a batch's arrays. By run and day."""
        regions = definition.regions.labels.names if definition.regions else ()
        total = np.zeros(1)
        for column in self.columns:
            own = values[column]
            for stratum in reversed(definition.strata_of(column)):
                wanted = [
                    k for k, label in enumerate(definition.strata[stratum].labels) if (stratum, label) in self.labels
                ]
                own = (own[..., wanted] if wanted else own).sum(axis=-1)
            if regions and not by_region:
                own = own.sum(axis=-1) if self.region is None else own[..., regions.index(self.region)]
            total = own if len(self.columns) == 1 else total + own
        return total


def reports_column(series: str) -> str:
    """No name of a model's has a space."""
    return f"reports of {series}"


def measure(values: Floats, name: str, capacity: float | None = None) -> Floats:
    """For each run. It is NaN for one that did not finish, and so is the first day over a limit that is kept."""
    if name == "days_over_capacity":
        result = (values > (capacity or 0)).sum(axis=1)
    elif name == "chance_over_capacity":
        result = (values > (capacity or 0)).any(axis=1)
    elif name == "first_day_over_capacity":
        is_over = values > (capacity or 0)
        result = np.where(is_over.any(axis=1), is_over.argmax(axis=1), np.nan)
    elif name == "peak_day":
        result = np.where(np.isnan(values), -np.inf, values).argmax(axis=1)
    else:
        if name == "final":
            result = values[:, -1]
        elif name == "peak":
            result = np.fmax.reduce(values, axis=1)
        else:
            result = values.sum(axis=1)
    return np.where(np.isnan(values[:, -1]), np.nan, result)


class OutcomeMeasure(NamedTuple):
    """One measure of one quantity."""

    measure: str
    quantity: Quantity
    at_least: int | None = None  # If so, what is wanted is the chance that the measure reaches this.

    @property
    def label(self) -> str:
        return self.measure if self.at_least is None else f"chance_of_at_least_{self.at_least}"

    @property
    def name(self) -> str:
        return f"{self.label}:{self.quantity.name}"


class Catalogue:
    """What can be named in one model."""

    def __init__(
        self,
        definition: Definition,
        cases: Sequence[str] = (),
        deaths: Sequence[str] = (),
        reported: Mapping[str, bool] | None = None,
    ) -> None:
        """The `reported` series of a forecast stand for their reports, as they do there. Each says if it is a total."""
        self._definition = definition
        written = definition.as_written
        split = [name for name in written.outputs if definition.regions or definition.strata_of(name)]
        self._shares = {name for name in split if degree(written.outputs[name], written) != 1}
        self._known = {name: Quantity(name, (name,), False) for name in (*written.compartments, *written.outputs)}
        self._known |= {name: Quantity(name, (name,), True) for name in map(total_column, written.flows)}
        flows_by_index = list(definition.flows)
        self.infections = [definition.written_flow(flows_by_index[k]) for k in find_transmission(definition).infections]
        self.outcomes: dict[str, Quantity] = {}
        for word, flows in (("cases", cases or self.infections), ("deaths", deaths or _death_flows(written))):
            if flows:
                name = f"new {word}" if word in self._known else word
                # Unless the user says which flows are cases, these are all who are infected, ill or not.
                spoken = "infections" if word == "cases" and not cases else word
                columns = tuple(map(total_column, dict.fromkeys(flows)))
                self.outcomes[word] = self._known[name] = Quantity(name, columns, True, word=spoken)
        self._unreported = dict(self._known)
        self._reported = reported or {}
        for name in self._reported:
            is_outcome = name in ("cases", "deaths") and definition.observations[name].kind != "level"
            if not (is_outcome and {"cases": cases, "deaths": deaths}[name]):
                is_flow = definition.observations[name].kind != "level"
                word = MEASURES[name].many if name in MEASURES else ""
                self._known[name] = Quantity(name, (reports_column(name),), is_flow, word=word)
                self.outcomes |= {name: self._known[name]} if is_outcome else {}
        # For a series that the data lack, the model has only its priors, which may be another disease's.
        for name, asked in (("cases", cases), ("deaths", deaths)):
            if self._reported and not asked and name in written.observations and name not in self._reported:
                self.outcomes.pop(name, None)

    @property
    def everything(self) -> list[Quantity]:
        others = (one for name, one in self._known.items() if name not in self._shares)
        return list(dict.fromkeys([*self.outcomes.values(), *others]))

    @property
    def main_level(self) -> Quantity:
        """The compartment that is counted in the data, or else the last stage of infection.

        From a forecast, it is one of the series that were reported.
        """
        definition = self._definition
        written = definition.as_written
        infected = find_transmission(definition).infected
        levels = [seen.of.text for seen in written.observations.values() if isinstance(seen.of, Expression)]
        last = [definition.origin_of(list(definition.compartments)[k]).name for k in infected[-1:]]
        reported = [name for name in self._reported if definition.observations[name].kind == "level"]
        names = [
            *reported,
            *self._reported,
            *levels,
            *(name for name in ("H",) if name in written.compartments),
            *last,
            *written.compartments,
        ]
        return next(self._known[name] for name in names if name in self._known and name not in self._shares)

    def targets(self, texts: Sequence[str]) -> list[OutcomeMeasure]:
        """Each like "peak:I". By default: the cases, any deaths, and the main level's peak and its day."""
        if not texts:
            totals = [OutcomeMeasure("total", one) for one in self.outcomes.values()]
            return [*totals, OutcomeMeasure("peak", self.main_level), OutcomeMeasure("peak_day", self.main_level)]
        found = []
        for name, colon, quantity in (str(text).partition(":") for text in texts):
            if not colon:
                raise bad_input(
                    "measure", f"{quoted(name)} is not MEASURE:QUANTITY", "Write it like peak:I or total:cases."
                )
            found.append(
                OutcomeMeasure(choice(name.strip(), "measure", _MEASURES), self.find(quantity.strip(), "measure"))
            )
            if found[-1].measure == "total" and not found[-1].quantity.is_flow:
                raise bad_input("measure", f"{quoted(quantity)} is not a flow, and has no total", "Use peak or final.")
        return list(dict.fromkeys(found))

    def find(self, text: str, place: str) -> Quantity:
        """A name like "H", or for some labels or one region, like "H[old]@Wuhan"."""
        definition = self._definition
        name, region = split_region(text)
        name, labels = split_labels(name)
        if name not in self._known:
            hint = f"Did you mean {total_column(name)!r}?" if total_column(name) in self._known else ""
            raise bad_input(place, f"unknown quantity {quoted(name)}", hint or nearest(name, self._known))
        chosen = definition.strata.select(labels, place)
        if region is not None:
            if not definition.regions:
                raise bad_input(place, f"{quoted(text)} names a region, but the model has none")
            region = definition.regions.labels.names[definition.regions.labels.find(region, place)]
        if name in self._shares and (
            any(len(chosen.get(one, ())) != 1 for one in definition.strata_of(name))
            or (definition.regions and not region)
        ):
            raise bad_input(
                place,
                f"{name} is not a number of people, so it cannot be added up",
                "Name one region, and one label of each stratum or group.",
            )
        known = self._known[name]
        if name in self._reported and (chosen or (region and self._reported[name])):
            if name not in self._unreported:
                raise bad_input(
                    place, f"{name} is reported only as a whole", "Name a compartment, an output or a flow."
                )
            known = self._unreported[name]
        for stratum in (one for column in known.columns for one in chosen if one not in definition.strata_of(column)):
            raise bad_input(place, f"{name} is not divided by {stratum}", "Leave out that label.")
        return Quantity(text, known.columns, known.is_flow, region, definition.strata.pairs(chosen), known.word)


def _death_flows(written: Definition) -> list[str]:
    if "deaths" in written.observations and written.observations["deaths"].flows:
        return counted_flows(written, "deaths")
    outline, written_flows = outline_of(written)
    sources = {flow.source for flow in outline.flows.values()}
    dead = {name for name in written.compartments if name.casefold() in _DEAD and name not in sources}
    return [written_flows[name] for name, flow in outline.flows.items() if flow.target in dead]


def counted_flows(written: Definition, series: str) -> list[str]:
    """Those that a series observes, for everyone, though the series itself may be of some labels only."""
    flows = written.observations[series].flows if series in written.observations else ()
    return [flow if flow in written.flows else split_labels(flow)[0] for flow in flows]
