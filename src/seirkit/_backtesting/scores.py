"""Score each forecast of a backtest, and sum the scores up."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from seirkit._backtesting.plan import TASK, Truth
from seirkit._backtesting.rounds import FLAT
from seirkit._data.cases.periods import even_days
from seirkit._scoring import MEDIAN, QUANTILE_LEVELS, covers, score

PARTS = ["wis", "dispersion", "overprediction", "underprediction"]
INTERVALS = [round(100 - 200 * level) for level in QUANTILE_LEVELS[:MEDIAN]][::-1]
EVERY = "all"
NOWCAST = "nowcast"
# The log scale is that of the value plus one case; or, for a share, plus one in 10,000.
_LOG_FLOORS = {"percent": 0.01, "proportion": 0.0001}


def score_tasks(forecasts: pd.DataFrame, truth: Truth) -> pd.DataFrame:
    """A row for each model, task and scale, where the count is known. Dates are ordinals."""
    tasks = forecasts.index.to_frame(index=False)
    observed = np.asarray(truth.counts.reindex(pd.MultiIndex.from_frame(tasks[["region", "end"]])), np.float64)
    is_known = np.isfinite(observed)
    tasks = tasks[is_known]
    observed = observed[is_known]
    quantiles = forecasts.to_numpy(np.float64)[is_known]
    period = truth.leader.period
    ends, cut_offs = (even_days(days.to_numpy(np.int64), period) for days in (tasks.end, tasks.cut_off))
    tasks = tasks.assign(horizon=(ends - cut_offs) // period, observed=observed, median=quantiles[:, MEDIAN])
    floor = _LOG_FLOORS.get(truth.leader.measure.units, 1)
    by_scale = {"natural": (quantiles, observed), "log": (np.log1p(quantiles / floor), np.log1p(observed / floor))}
    inside = {f"coverage_{percent}": covers(quantiles, observed, percent) for percent in INTERVALS}
    scales = []
    for scale, (ours, real) in by_scale.items():
        parts = score(ours, real)
        error = np.abs(ours[:, MEDIAN] - real)
        percent = 100 * error / np.where((real > 0) & (scale == "natural"), real, np.nan)
        scales.append(tasks.assign(scale=scale, wis=parts.wis, **parts._asdict(), mae=error, mape=percent, **inside))
    return pd.concat(scales, ignore_index=True)


def relative_column(reference: str) -> str:
    return "relative_wis" if reference == FLAT else f"relative_to_{reference}"


def sum_up(tasks: pd.DataFrame, references: Sequence[str], totals: Collection[str]) -> pd.DataFrame:
    """Overall, by horizon and by region. A total of other regions counts only in its own row."""
    by_task = tasks.set_index(["scale", *TASK])
    theirs = {
        name: by_task.wis[by_task.model == name].reindex(by_task.index).to_numpy(np.float64) for name in references
    }
    is_part = ~tasks.region.isin(totals) | bool(tasks.region.isin(totals).all())
    groupings = [([], is_part), (["horizon"], is_part)]
    groupings += [(["region"], is_part | True)] if tasks.region.nunique() > 1 else []
    tables = []
    for keys, wanted in groupings:
        grouped = tasks[wanted].groupby(["model", "scale", *keys], sort=False)
        table = grouped[[*PARTS, "coverage_50", "coverage_95", "mae", "mape"]].mean()
        table.insert(0, "tasks", grouped.size())
        for name, scores in theirs.items():
            pair = pd.DataFrame({"ours": tasks.wis.where(np.isfinite(scores)), "theirs": scores})[wanted]
            sums = pair.groupby(grouped.ngroup()).sum()
            table[relative_column(name)] = (sums.ours / sums.theirs.where(sums.theirs > 0)).to_numpy()
        every = {key: EVERY for key in ("horizon", "region") if key not in keys}
        tables.append(table.reset_index().sort_values(keys, kind="stable").assign(**every))
    labels = ["model", "scale", "horizon", "region"]
    whole: pd.DataFrame = pd.concat(tables, ignore_index=True).astype({"horizon": str})
    return whole[[*labels, *whole.columns.drop(labels)]]


def with_nowcast_scores(scores: pd.DataFrame, tasks: pd.DataFrame, totals: Collection[str]) -> pd.DataFrame:
    """They have horizons up to 0, and NOWCAST for all of those. The forecasts' overall scores are without them."""
    if not (tasks.model != FLAT).any():
        return scores
    own = sum_up(tasks, [FLAT], totals)
    own = own[own.region == EVERY]
    return pd.concat([scores, own.assign(horizon=own.horizon.replace(EVERY, NOWCAST))], ignore_index=True)
