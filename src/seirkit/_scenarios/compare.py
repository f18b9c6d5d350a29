"""Run each scenario on the same draws and random numbers as the baseline, and take the differences run by run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from seirkit import _limits
from seirkit._arrays import Floats
from seirkit._errors import bad_input
from seirkit._forecasting.results import BAND_LEVELS, BANDS
from seirkit._notes import Note, joined
from seirkit._progress import Progress
from seirkit._scenarios.changes import Scenario, first_day_of
from seirkit._scenarios.experiment import Experiment, blaming
from seirkit._scenarios.experiment_options import replaced_formulas
from seirkit._scenarios.quantities import OutcomeMeasure, Quantity, measure
from seirkit._scenarios.scenario_file import BASELINE, ScenarioFile
from seirkit._simulation.summary import wilson_interval

COLUMNS = ("scenario", "quantity", "measure", "value", "lower", "upper", "change", "change_lower", "change_upper")
_OF_CAPACITIES = ("days_over_capacity", "chance_over_capacity", "first_day_over_capacity")
_CURVE_RUNS = 2001
# A model with a change in it rounds differently, even while the change is off.
_ROUNDING = 1e-11
# The share of the most new cases in a day, above which an outbreak is still going on.
_NOT_OVER = 0.05
_RECENT_DAYS = 7


@dataclass(frozen=True)
class Outcome:
    """Of one scenario."""

    measures: dict[tuple[str, str], Floats]  # By quantity and measure: a value a run, or NaN.
    curves: dict[str, Floats]  # A row a day, with BANDS.


@dataclass(frozen=True)
class Comparison:
    file: ScenarioFile
    quantities: list[Quantity]
    outcomes: dict[str, Outcome]
    notes: list[Note]

    @property
    def table(self) -> pd.DataFrame:
        rows = []
        baseline = self.outcomes[BASELINE].measures
        averted = [one.name for one in self.file.experiment.catalogue.outcomes.values()]
        for scenario, outcome in self.outcomes.items():
            for (quantity, name), values in outcome.measures.items():
                changes = paired(values, baseline[quantity, name])
                sum_up = mean_and_interval if name == "chance_over_capacity" else middle
                rows.append((scenario, quantity, name, *sum_up(values), *sum_up(changes)))
                if name == "total" and quantity in averted:
                    rows.append((scenario, quantity, "averted", *middle(0 - changes) * 2))
        return pd.DataFrame(rows, columns=COLUMNS)

    @property
    def curves(self) -> pd.DataFrame:
        experiment = self.file.experiment
        labels = [(scenario, name) for scenario, one in self.outcomes.items() for name in one.curves]
        days = np.tile(np.arange(experiment.days + 1), len(labels))
        columns = {
            **dict(zip(("scenario", "quantity"), np.repeat(labels, experiment.days + 1, axis=0).T, strict=True)),
            "day": days,
            **({"date": np.datetime64(experiment.start, "s") + days.astype("m8[D]")} if experiment.start else {}),
        }
        bands = np.vstack([self.outcomes[scenario].curves[name] for scenario, name in labels])
        return pd.DataFrame(columns | dict(zip(BANDS, bands.T, strict=True)))


def paired(values: Floats, baseline: Floats) -> Floats:
    return np.where(np.abs(values - baseline) <= _ROUNDING * np.abs(baseline), 0.0, values - baseline)


def middle(values: Floats) -> tuple[float, ...]:
    """The median and the 95% range, of the runs that finished."""
    known = np.sort(values[np.isfinite(values)])
    ranks = np.array([0.5, 0.025, 0.975]) * (len(known) - 1)
    return tuple(np.interp(ranks, np.arange(len(known)), known).tolist()) if len(known) else (np.nan,) * 3


def mean_and_interval(values: Floats) -> tuple[float, ...]:
    """Of a chance, or of a change in one: with the 95% interval that so many runs leave."""
    known = values[np.isfinite(values)]
    if len(known) < 2:
        return (float(known[0]) if len(known) else np.nan,) * 3
    mean = float(known.mean())
    if known.min() >= 0 and known.max() > 0:
        return mean, *map(float, wilson_interval(mean, len(known)))
    error = 1.96 * float(known.std(ddof=1)) / len(known) ** 0.5
    return mean, max(mean - error, -1), min(mean + error, 1)


def _measures_of(quantities: Sequence[Quantity], capacities: dict[Quantity, float]) -> list[OutcomeMeasure]:
    return [
        OutcomeMeasure(name, one)
        for one in quantities
        for name in (
            "peak",
            "peak_day",
            "final",
            *(["total"] if one.is_flow else []),
            *(_OF_CAPACITIES if one in capacities else []),
        )
    ]


def outcome_of(experiment: Experiment, quantities: Sequence[Quantity], capacities: dict[Quantity, float]) -> Outcome:
    targets = _measures_of(quantities, capacities)

    def reduce(piece: Mapping[str, Floats], first: int) -> tuple[Floats, Floats]:
        found = [measure(piece[one.name], name, capacities.get(one)) for name, one, _ in targets]
        return np.array(found), np.array([piece[one.name][: max(_CURVE_RUNS - first, 0)] for one in quantities])

    measures = np.empty((len(targets), experiment.runs))
    shown = []
    done = 0
    for found, some in experiment.pieces(quantities, reduce):
        measures[:, done : done + found.shape[1]] = found
        done += found.shape[1]
        shown.append(some)
    curves = {one.name: _bands(values) for one, values in zip(quantities, np.hstack(shown), strict=True)}
    return Outcome({(one.name, name): values for (name, one, _), values in zip(targets, measures, strict=True)}, curves)


def _bands(values: Floats) -> Floats:
    ordered = np.sort(values.T, axis=1)
    known = np.isfinite(values).sum(axis=0)
    below, share = np.divmod(np.maximum(known - 1, 0)[:, None] * np.array(BAND_LEVELS), 1)
    lower, upper = (np.take_along_axis(ordered, (below + step).astype(int), axis=1) for step in (0, share > 0))
    return np.asarray(lower + share * (upper - lower))


def run_comparison(file: ScenarioFile) -> Comparison:
    experiment = file.experiment
    progress = Progress()
    outcomes = {}
    named = [*experiment.catalogue.outcomes.values(), *file.capacities, *file.quantities]
    # A forecast's runs are not taken in parts, so those of many regions would not fit in memory.
    is_all = not file.quantities and not (experiment.today and experiment.model.regions)
    named += [] if file.quantities or is_all else [experiment.catalogue.main_level]
    others = experiment.catalogue.everything if is_all else []
    quantities = list(dict.fromkeys([*named, *others]))
    if (
        size := experiment.runs * len(file.scenarios) * len(_measures_of(quantities, file.capacities))
    ) > _limits.MEASURES:
        problem = f"all the runs and scenarios have {size:,} measures, over the limit of {_limits.MEASURES:,}"
        raise bad_input("runs", problem, 'Ask for fewer, or follow less, like quantities = ["I"].')
    outcomes[BASELINE] = outcome_of(experiment.changed([]), quantities, file.capacities)
    for done, scenario in enumerate(file.scenarios[1:], 1):
        progress.say(f"Ran {done:,} of {len(file.scenarios):,} scenarios.")
        with blaming(scenario.changes[0].place if scenario.changes else scenario.name):
            outcomes[scenario.name] = outcome_of(experiment.changed(scenario.changes), quantities, file.capacities)
    notes = [note for scenario in file.scenarios[1:] for note in _notes(scenario, experiment, outcomes)]
    changed = (name for one in file.scenarios for change in one.changes for name in change.set)
    notes += replaced_formulas(experiment.model, changed, is_caution=False)
    return Comparison(
        file,
        quantities,
        outcomes,
        [*notes, *weekly_limits(experiment, file.capacities), *unfinished(experiment, outcomes)],
    )


def overriding(scenario: Scenario, experiment: Experiment) -> list[Note]:
    names = list(dict.fromkeys(name for change in scenario.changes for name in change.set if name in experiment.fitted))
    if not names:
        return []
    text = f"“{scenario.name}” sets {joined(names)}, which the fit or the priors also give. The scenario wins"
    return [Note(f"{text}: where it applies, its value overrides theirs, and carries none of their doubt.", True)]


def _before_today(scenario: Scenario, experiment: Experiment) -> list[Note]:
    days = [change.begin for change in scenario.changes]
    days += [event.at for change in scenario.changes for event in change.events if not change.when]
    if all((day.literal or 0) >= 0 for day in days if day):
        return []
    text = (
        f"“{scenario.name}” begins before the forecast's last day, {experiment.day_in_words(0)}. The past cannot be "
        "changed, so its values hold from that day on, and its earlier events are left out."
    )
    return [Note(text, is_caution=True)]


def in_the_past(scenario: Scenario, experiment: Experiment, delay: float = 0) -> list[Note]:
    if experiment.today:
        return _before_today(scenario, experiment)
    last = experiment.last_fitted_day
    first = first_day_of(scenario)
    if last is None or first is None or first + delay > last - _RECENT_DAYS:
        return []
    text = (
        f"“{scenario.name}” begins on {experiment.day_in_words(first + delay)}, "
        f"{last - first - delay:,.0f} days before "
        f"the last data. So it says what might have been, and not what acting now would do. For that, begin it after "
        f"{experiment.day_in_words(last)}."
    )
    return [Note(text, is_caution=True)]


def _notes(scenario: Scenario, experiment: Experiment, outcomes: dict[str, Outcome]) -> list[Note]:
    notes = [*overriding(scenario, experiment), *in_the_past(scenario, experiment)]
    own = outcomes[scenario.name].measures
    if scenario.changes and not any(
        np.nan_to_num(paired(own[key], base)).any() for key, base in outcomes[BASELINE].measures.items()
    ):
        hint = "Check its days and condition, and that a flow uses what it changes."
        notes.append(Note(f"“{scenario.name}” makes no difference. {hint}", is_caution=True))
    return notes


def weekly_limits(experiment: Experiment, limits: Mapping[Quantity, float]) -> list[Note]:
    """A forecast's capacity is for a period of its data, and a scenario's for a day."""
    return [
        Note(
            f"The limit of {limit:,.6g} on {one.name} is for a day, so it is {7 * limit:,.6g} in a week of the data.",
            True,
        )
        for one, limit in limits.items()
        if experiment.is_weekly(one)
    ]


def unfinished(experiment: Experiment, outcomes: dict[str, Outcome]) -> list[Note]:
    cases = experiment.catalogue.outcomes.get("cases")
    if cases is None or len(outcomes) == 1:
        return []
    medians = {name: one.curves[cases.name][:, BANDS.index("median")] for name, one in outcomes.items()}
    going_on = [
        f"“{name}”"
        for name, daily in medians.items()
        if daily[-1] > max(_NOT_OVER * daily.max(), 0.5) or daily[-1] > max(1.01 * daily[-2], 0.5)
    ]
    if not going_on:
        return []
    text = f"The outbreak is not over by {experiment.day_in_words(experiment.days)} in {joined(going_on)}."
    return [
        Note(
            f"{text} {cases.word.capitalize()} that seem averted may only be put off, "
            "and a peak may be yet to come. Run it for more days.",
            True,
        )
    ]
