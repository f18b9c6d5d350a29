"""The forecasts that a submission is made of: the report's, a longer one for the peak, and those of other targets."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from seirkit._errors import InputError, RunError, one_line
from seirkit._forecasting.forecaster import Effort, Forecaster, RegionSamples
from seirkit._forecasting.inputs import ForecastInputs
from seirkit._hub.futures import Future, futures_of
from seirkit._hub.rules import Target
from seirkit._observation.completeness import usual_completeness
from seirkit._progress import quietly


@dataclass(frozen=True)
class Sources:
    main: Target
    inputs: ForecastInputs
    forecaster: Forecaster
    samples: Sequence[RegionSamples]  # Of the report.
    other: Callable[[Target], tuple[ForecastInputs, Forecaster] | None]  # None if the data do not have it.
    completeness: float | None
    seed: int
    _made: dict[tuple[str, int | None], Sequence[Future] | str] = field(default_factory=dict)

    def futures(self, target: Target, horizon: int | None) -> Sequence[Future] | str:
        """Or why there are none."""
        key = target.name, horizon
        if key not in self._made:
            try:
                self._made[key] = self._make(target, horizon)
            except (InputError, RunError) as error:
                self._made[key] = one_line(error, self.inputs.file.table.origin).rstrip(".")
        return self._made[key]

    def _make(self, target: Target, horizon: int | None) -> Sequence[Future] | str:
        is_main = target.name == self.main.name
        found = (self.inputs, self.forecaster) if is_main else self.other(target)
        if found is None:
            return "the data do not have that series"
        inputs, forecaster = found
        newest = (self.completeness if is_main else None) or usual_completeness(inputs.period, inputs.leader.measure)
        if is_main and horizon is None:
            return futures_of(inputs, self.samples, newest, self.seed)
        behind = (self.inputs.last_date - inputs.last_date).days // inputs.period
        inputs = replace(inputs, wanted_horizon=max((horizon or self.inputs.horizon) + behind, 1))
        with quietly():
            return futures_of(inputs, forecaster.forecast(inputs, self.seed, Effort.SCORE).regions, newest, self.seed)
