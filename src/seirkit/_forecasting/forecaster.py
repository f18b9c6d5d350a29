"""The forecaster interface. `forecast`, `backtest` and a report's record of skill call nothing else.

To add a forecaster, write a class with this protocol in a file of its own, and choose it in `choose_forecaster` in
options.py, from the model or from a new field of ForecasterOptions. baseline.py is the least that can be scored. A
report also needs paths and estimates, as in default/forecaster.py, and a paragraph in
_report/templates/assumptions/KIND.html.
"""

import datetime
import enum
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from seirkit._arrays import Floats
from seirkit._fitting.run import FinishedFit
from seirkit._forecasting.inputs import ForecastInputs
from seirkit._forecasting.reported import DataNeeds
from seirkit._forecasting.results import Description, RegionEstimates
from seirkit._forecasting.saved_forecast import SavedForecast
from seirkit._model.provenance import Provenance
from seirkit._scoring import quantiles_of


class Effort(enum.Enum):
    REPORT = enum.auto()  # The forecast, with the estimates that a report shows.
    SCORE = enum.auto()  # The same forecast alone.
    ROUGH = enum.auto()  # Fewer paths, or a quicker fit.


@dataclass(frozen=True)
class RegionSamples:
    """Reported counts, with a row for each period after `last_date`."""

    name: str
    last_date: datetime.date
    quantiles: Floats  # A column for each of QUANTILE_LEVELS.
    paths: Floats  # A column a path.
    estimates: RegionEstimates | None = None
    nowcast: Floats | None = None  # Paths of what the last periods, up to `last_date`, will come to.
    others: Mapping[str, "RegionSamples"] = field(default_factory=dict)  # Of the further series that it needed.

    @classmethod
    def of(cls, name: str, last_date: datetime.date, paths: Floats) -> "RegionSamples":
        return cls(name, last_date, quantiles_of(paths), paths)


class NoForecast(NamedTuple):
    name: str
    reason: str


class ForecastSamples(NamedTuple):
    regions: Iterable[RegionSamples | NoForecast]  # Made one at a time, since all of the paths may not fit in memory.
    fit: FinishedFit | None = None  # For a report, if all regions share one.
    state: SavedForecast | None = (
        None  # Where scenarios may start. It has its places once `regions` have been gone through.
    )


class Forecaster(Protocol):
    @property
    def description(self) -> Description: ...

    @property
    def needs(self) -> DataNeeds: ...

    def forecast(self, inputs: ForecastInputs, seed: int, effort: Effort) -> ForecastSamples: ...

    def provenance(self, period: int) -> Provenance:
        """All that its forecasts depend on, besides the data and the seed."""


def left_out(failures: Mapping[str, str]) -> list[NoForecast]:
    return [NoForecast(*pair) for pair in failures.items()]
