"""Find the mildest or the latest form of a scenario that keeps quantities under their limits."""

import datetime
from dataclasses import dataclass

import numpy as np

from seirkit._cluster import parallel_map
from seirkit._errors import bad_input
from seirkit._model.language.expression import Expression
from seirkit._progress import Progress, quietly
from seirkit._scenarios.changes import Scenario, first_day_of
from seirkit._scenarios.experiment import Experiment, blaming
from seirkit._scenarios.quantities import OutcomeMeasure, Quantity

GOALS = ("mildest", "latest")
_STRENGTHS = 40
_HALVINGS = 10
_MOST_DELAYS = 200


@dataclass(frozen=True)
class Trial:
    chance: float  # That every limit is kept.
    peaks: list[float]  # Of each quantity: the height that this share of the runs stay under.


@dataclass(frozen=True)
class Search:
    goal: str
    wanted: float
    trials: dict[float, Trial]  # By strength, or by days of delay.
    found: float | None
    baseline: Trial
    first_day: float | None  # Of the scenario as it was written.

    @property
    def best(self) -> float:
        """What was found, or else what came nearest."""
        nearest = max(self.trials, key=lambda key: (self.trials[key].chance, -self.trials[key].peaks[0]))
        return nearest if self.found is None else self.found

    @property
    def form(self) -> tuple[float, float]:
        """Its strength and delay."""
        return (self.best, 0.0) if self.goal == "mildest" else (1.0, self.best)

    def answer(self, scenario: Scenario, start: datetime.date | None) -> dict[str, object] | None:
        if self.found is None:
            return None
        strength, delay = self.form
        scales = (item for change in scenario.changes for item in change.scale.items())
        factors = {name: one.literal for name, one in scales if isinstance(one, Expression)}
        first = None if self.first_day is None else self.first_day + delay
        return {
            "strength": strength,
            "delay": delay,
            "from": first,
            "from_date": None if first is None or start is None else (start + datetime.timedelta(first)).isoformat(),
            "scale": {name: 1 + strength * (factor - 1) for name, factor in factors.items() if factor is not None},
            "chance": self.trials[self.found].chance,
        }


def search(
    experiment: Experiment, scenario: Scenario, limits: dict[Quantity, float], goal: str, wanted: float
) -> Search:
    """More is not always better: a strong, short measure leaves a second wave. So all forms are tried, in order."""
    if not scenario.changes:
        raise bad_input(
            "scenario", f"“{scenario.name}” changes nothing", "Write the strongest measure that could be taken."
        )
    for change in scenario.changes:
        if not change.set.keys().isdisjoint(experiment.model.compartments):
            raise bad_input(change.place, "an initial value cannot be made milder or later", "Use an event.")
    targets = [OutcomeMeasure("peak", quantity) for quantity in limits]
    progress = Progress()
    trials = dict[float, Trial]()

    def tried(ready: Experiment) -> Trial:
        # A run that fails keeps no limit.
        peaks = np.nan_to_num(ready.measured(targets), nan=np.inf, posinf=np.inf)
        chance = float((peaks <= np.array(list(limits.values()))[:, None]).all(axis=0).mean())
        return Trial(chance, np.quantile(peaks, wanted, axis=1, method="inverted_cdf").tolist())

    def trial(value: float) -> Trial:
        with blaming(scenario.changes[0].place), quietly():
            return tried(experiment.changed(scenario.changes, *((value, 0) if goal == "mildest" else (1, value))))

    def works(value: float) -> bool:
        trials[value] = trials.get(value) or trial(value)
        return trials[value].chance >= wanted

    baseline = tried(experiment.changed([]))
    first_day = first_day_of(scenario)
    if goal == "mildest":
        grid = np.linspace(0, 1, _STRENGTHS + 1).tolist()
    else:
        earliest = -int(first_day or 0)
        latest = experiment.days - int(first_day or 0)
        grid = np.unique(np.linspace(earliest, latest, _MOST_DELAYS + 1).round())[::-1].tolist()
    for value, made in zip(grid, parallel_map(trial, grid), strict=True):
        trials[value] = made
        progress.say(f"Tried {len(trials):,} of {len(grid):,} forms of “{scenario.name}”.")
    index = next((index for index, value in enumerate(grid) if works(value)), None)
    found = None if index is None else grid[index]
    if index and found is not None:
        failing = grid[index - 1]
        for _ in range(_HALVINGS):
            between = (found + failing) / 2 if goal == "mildest" else (found + failing) // 2
            found, failing = (between, failing) if works(between) else (found, between)
    return Search(goal, wanted, dict(sorted(trials.items())), found, baseline, first_day)
