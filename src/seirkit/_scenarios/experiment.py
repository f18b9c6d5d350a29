"""What all the runs of a study share: the model, its plausible values, and the solver."""

import contextlib
import datetime
import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from seirkit._arrays import Floats
from seirkit._cluster import piece_size
from seirkit._engine.core.methods import STOCHASTIC_METHODS, check_method, solver_options
from seirkit._errors import InputError, RunError, bad_input, headline, make_error
from seirkit._model.graph.lowering import NotConstantError
from seirkit._model.language.definition import Definition, in_region, split_region
from seirkit._model.language.expression import Expression, made, with_labels
from seirkit._model.model import Model, definition_of
from seirkit._notes import Note, long_date
from seirkit._scenarios.apply import with_changes
from seirkit._scenarios.changes import Intervention
from seirkit._scenarios.from_forecast import Today
from seirkit._scenarios.model_days import in_model_days
from seirkit._scenarios.quantities import Catalogue, OutcomeMeasure, Quantity, measure, reports_column
from seirkit._simulation.chunks import EVERY_RUN_FAILED, Chunk, Reduced, SimulationSpec, Values
from seirkit._simulation.dataset import check_last_date
from seirkit._simulation.parameter_table import settable_names, shared_values
from seirkit._simulation.simulate import kept_names

_BYTES_AT_ONCE = 100_000_000
_RUNS_AT_ONCE = 16_384


@dataclass(frozen=True)
class Experiment:
    model: Model
    days: int
    runs: int
    values: Values
    catalogue: Catalogue
    method: str = "adaptive"
    step: float | None = None
    seed: int = 0
    fitted: frozenset[str] = frozenset()  # The names that a fit or the priors gave.
    uncertain: tuple[str, ...] = ()  # Each is multiplied by a factor, after any other change.
    source: str = ""  # Of the ranges, in words.
    inputs: list[dict[str, str]] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    misfit: str | None = None  # In words, if it comes from a fit that plainly misses its data.
    last_fitted_day: int | None = None
    today: Today | None = None  # If the runs go on from a forecast.
    fitted_chain: tuple[str, float] | None = None  # The solver and step, if it comes from a stochastic fit.

    @property
    def start(self) -> datetime.date | None:
        """The date of day 0."""
        return self.today.date if self.today else self.model.start

    @property
    def subject(self) -> str:
        """For a title: the forecast's place, or the model."""
        if not self.today:
            return self.model.name
        names = self.today.place.names
        return names[0] if names and names[0] != "all" else "the outbreak"

    def is_weekly(self, quantity: Quantity) -> bool:
        """Whether a forecast's data count it by the week. Here it is by the day."""
        series = self.today.place.state.series if self.today else {}
        weekly = [(reports_column(name),) for name, one in series.items() if one.period == 7]
        return quantity.is_flow and quantity.columns in weekly

    @property
    def is_stochastic(self) -> bool:
        return self.method in STOCHASTIC_METHODS

    @property
    def options(self) -> dict[str, Any]:
        options: dict[str, Any] = {"days": self.days, "runs": self.runs, "method": self.method, "step": self.step}
        if today := self.today:
            region = next(iter(today.place.names), None)
            options |= {"today": today.place.date.isoformat(), "region": region, "drift_days": today.drift_days}
        return options

    def day_in_words(self, day: float) -> str:
        start = self.start
        return (
            long_date(start + datetime.timedelta(day)) if start and day % 1 == 0 and abs(day) < 1e5 else f"day {day:g}"
        )

    def with_values(self, new: Values) -> "Experiment":
        """A value for a whole parameter takes the place of those for its labels and regions."""
        definition = definition_of(self.model)
        values = dict(self.values)
        for key, value in new.items():
            names = settable_names(definition, key)
            values = {one: old for one, old in values.items() if one not in names and split_region(one)[0] not in names}
            values |= shared_values(names, value)
        return replace(self, values=values)

    def changed(self, changes: Sequence[Intervention], strength: float = 1, delay: float = 0) -> "Experiment":
        """Ready to run. Plain values for the whole run need no new model."""
        experiment = self
        rest = list[Intervention]()
        definition = definition_of(self.model)
        if self.today:
            return self._changed_from_today(self.today, changes, strength, delay)
        for change in changes:
            plain = {}
            for name, value in change.set.items():
                is_initial = name in self.model.compartments
                is_plain = not (change.is_timed or change.labels or change.regions or rest or delay) and strength == 1
                is_plain &= name not in definition.reworked
                if isinstance(value, Expression) and value.literal is not None and (is_initial or is_plain):
                    plain[name] = dict.fromkeys(_keys(definition, name, change), np.array([value.literal]))
                    experiment = experiment.with_values(plain[name])
            change = replace(change, set={name: one for name, one in change.set.items() if name not in plain})
            rest += [change] if any([change.set, change.scale, change.shift, change.events, change.cut_travel]) else []
        steps = [*((change, strength, delay) for change in rest), *_uncertainty_steps(self.uncertain)]
        model = with_changes(self.model, steps, self.days) if rest else _with_uncertainty(self.model, self.uncertain)
        return replace(experiment, model=model, uncertain=())

    def _changed_from_today(
        self, today: Today, changes: Sequence[Intervention], strength: float, delay: float
    ) -> "Experiment":
        """A value that is set holds, even for a parameter that drifts."""
        for change in (one for one in changes if not one.set.keys().isdisjoint(self.model.compartments)):
            raise bad_input(f"{change.place}.set", "the forecast gives the compartments", "Move people with events.")
        steps = [(in_model_days(change, today.day, is_put_off=delay != 0), strength, delay) for change in changes]
        model = with_changes(self.model, [*steps, *_uncertainty_steps(self.uncertain)], self.days, today.day)
        return replace(self, model=model, uncertain=())

    def measured(self, targets: Sequence[OutcomeMeasure]) -> Floats:
        """By target and run."""

        def measures(piece: Mapping[str, Floats], first: int) -> list[Floats]:
            return [measure(piece[one.quantity.name], one.measure) for one in targets]

        return np.hstack(list(self.pieces([target.quantity for target in targets], measures)))

    def pieces(
        self, quantities: Sequence[Quantity], reduce: Callable[[Mapping[str, Floats], int], Reduced]
    ) -> Iterator[Reduced]:
        """`reduce` gets a few runs at a time, by run and day, and the number of the first.

        A run has the same values and random numbers in every scenario.
        """
        definition = definition_of(self.model)
        if self.today:
            columns = list(dict.fromkeys(name for one in quantities for name in one.columns))
            values = self.today.run(definition, columns, self.days, self.runs, self.values, self.seed)
            return iter([reduce({one.name: one.of(values, definition) for one in quantities}, 0)])
        solver = solver_options(self.method, self.step, 1e-6, self.days, self.seed)
        check_method(self.method, definition)
        check_last_date(definition, self.days)
        kept = kept_names(definition, (name for one in quantities for name in one.columns))
        spec = SimulationSpec(definition, self.days, solver, kept, fitted_chain=self.fitted_chain)

        def reduced(chunk: Chunk) -> Reduced:
            return reduce({one.name: one.of(chunk.values, definition) for one in quantities}, chunk.first)

        length = piece_size(self.runs, min(_BYTES_AT_ONCE // spec.bytes_a_run, _RUNS_AT_ONCE))
        return spec.in_chunks(self.values, self.runs, length, reduced)


def uncertainty_factor(name: str) -> str:
    return f"doubt_in_{name}"


def _uncertainty_steps(names: tuple[str, ...]) -> list[tuple[Intervention, float, float]]:
    factors = {name: made("doubt", name, uncertainty_factor(name)) for name in names}
    return [(Intervention("doubt", scale=factors), 1.0, 0.0)] if names else []


@functools.lru_cache(maxsize=8)
def _with_uncertainty(model: Model, names: tuple[str, ...]) -> Model:
    """Each move of a slider asks for it again."""
    return with_changes(model, _uncertainty_steps(names), 0)


def _keys(definition: Definition, name: str, change: Intervention) -> list[str]:
    chosen = with_labels(name, change.labels)
    return [in_region(chosen, region) for region in change.regions] or [chosen]


@contextlib.contextmanager
def blaming(place: str) -> Iterator[None]:
    """The model alone was sound, so the fault is in what was done to it."""
    try:
        yield
    except (InputError, RunError) as error:
        where, problem, hint = error.place, error.problem, error.hint
        if not where.startswith(place):
            where = place
            problem = f"with this change, {headline(error, known=EVERY_RUN_FAILED)}"
        if isinstance(error, NotConstantError):
            problem += ", but must be constant there"
            hint = "Change it for the whole run, or change the schedule that uses it."
        raise make_error(type(error), where, problem, hint) from None
