"""Make each model's forecasts from each cut-off."""

import datetime
import itertools
import logging
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from seirkit._backtesting.plan import TASK, Truth
from seirkit._checkpoints import Checkpoints
from seirkit._cluster import parallel_map
from seirkit._data.cases.case_file import CaseFile
from seirkit._data.cases.history import History
from seirkit._data.cases.periods import MONTHLY, periods_between, periods_later
from seirkit._errors import InputError, RunError, one_line
from seirkit._forecasting.baseline import BaselineForecaster
from seirkit._forecasting.forecaster import Effort, Forecaster, NoForecast
from seirkit._forecasting.inputs import ForecastInputs, PopulationOf
from seirkit._notes import counted
from seirkit._progress import Progress, quietly
from seirkit._scoring import QUANTILE_LEVELS, quantiles_of

FLAT = "flat"
_NOWCAST_PERIODS = {1: 14, 7: 4, MONTHLY: 2}


class Failure(NamedTuple):
    model: str
    region: str
    cut_off: datetime.date
    reason: str


@dataclass(frozen=True)
class Rounds:
    """What all of the forecasters are given."""

    file: CaseFile
    history: History | None
    cut_offs: Sequence[datetime.date]
    horizon: int
    population_of: PopulationOf
    seed: int


def run_rounds(
    forecasters: Mapping[str, Forecaster], rounds: Rounds, truth: Truth, checkpoints: Checkpoints
) -> tuple[pd.DataFrame, list[Failure]]:
    """The forecasts and nowcasts, with the flat baseline's: indexed by model and TASK, with a column a level."""
    cut_offs = rounds.cut_offs
    period = truth.leader.period
    log = logging.getLogger("seirkit")
    log.info("Forecasting from %s, %s to %s.", counted(len(cut_offs), "cut-off"), cut_offs[0], cut_offs[-1])
    identities = {name: forecaster.provenance(period).as_json() for name, forecaster in forecasters.items()}
    kept = {(day, name): checkpoints.load([identities[name], day]) for day in cut_offs for name in forecasters}
    everyone = {**forecasters, FLAT: BaselineForecaster()}
    latest: dict[tuple[datetime.date, str], ForecastInputs] = {}

    def work(task: tuple[datetime.date, str]) -> dict[str, Any]:
        cut_off, name = task
        needs = everyone[name].needs
        # A round's forecasters mostly need the same of the data.
        if (key := (cut_off, repr(needs))) not in latest or needs.regions:
            latest.clear()
            known_on = rounds.history.releases[cut_off] if rounds.history else None
            given = (rounds.file, cut_off, rounds.horizon, rounds.population_of, needs)
            latest[key] = ForecastInputs(*given, history=rounds.history, known_on=known_on)
        return _piece(everyone[name], latest[key], rounds.seed, period)

    made = parallel_map(work, [task for task in itertools.product(cut_offs, everyone) if kept.get(task) is None])
    keys, failures = [], []
    values = [np.zeros((0, len(QUANTILE_LEVELS)))]
    progress = Progress()
    began = time.monotonic()
    for done, cut_off in enumerate(cut_offs, 1):
        for model in everyone:
            if (piece := kept.pop((cut_off, model), None)) is None:
                piece = next(made)
                if model in identities:
                    checkpoints.keep([identities[model], cut_off], piece)
            failures += [Failure(model, region, cut_off, reason) for region, reason in piece["failures"].items()]
            for region, name in truth.names_for(piece["quantiles"]).items():
                first = 1 - piece["nowcast_periods"][region]
                ends = periods_later(cut_off.toordinal(), first + np.arange(len(piece["quantiles"][region])), period)
                keys += [(model, name, cut_off.toordinal(), end) for end in ends.tolist()]
                values.append(np.reshape(piece["quantiles"][region], (-1, len(QUANTILE_LEVELS))))
        earlier = checkpoints.reused // len(forecasters)
        left = (time.monotonic() - began) / max(done - earlier, 1) * (len(cut_offs) - done)
        wait = counted(round(left), "second") if left < 100 else counted(round(left / 60), "minute")
        progress.say(f"Forecast from {done:,} of {len(cut_offs):,} cut-offs. About {wait} to go.")
    if checkpoints.reused:
        log.info("Took up %s from an earlier run.", counted(checkpoints.reused, "finished round"))
    labels = pd.MultiIndex.from_tuples(keys, names=["model", *TASK])
    return pd.DataFrame(np.concatenate(values), labels, list(QUANTILE_LEVELS)), failures


def _piece(forecaster: Forecaster, inputs: ForecastInputs, seed: int, period: int) -> dict[str, Any]:
    """One forecaster's round, in a form that JSON can hold. A region's quantiles begin with those of its nowcast."""
    assert inputs.cut_off is not None
    piece: dict[str, Any] = {"quantiles": {}, "nowcast_periods": {}, "failures": {}}
    try:
        with quietly():
            for one in forecaster.forecast(inputs, seed, Effort.SCORE).regions:
                if isinstance(one, NoForecast):
                    piece["failures"][one.name] = one.reason
                    continue
                rows = one.quantiles if one.nowcast is None else np.vstack([quantiles_of(one.nowcast), one.quantiles])
                # If the cut-off's own count was missing, the forecast began before it.
                past = len(rows) - len(one.quantiles) + periods_between(one.last_date, inputs.cut_off, period)[0]
                kept = min(past, _NOWCAST_PERIODS[period]) if inputs.history else 0
                piece["quantiles"][one.name] = rows[past - kept :].tolist()
                piece["nowcast_periods"][one.name] = kept
    except (InputError, RunError) as error:
        return {"quantiles": {}, "nowcast_periods": {}, "failures": {"": one_line(error, inputs.file.table.origin)}}
    return piece
