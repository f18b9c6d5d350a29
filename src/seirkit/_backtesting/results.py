"""A finished backtest, as plain tables."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from seirkit._backtesting.plan import Truth
from seirkit._backtesting.rounds import FLAT, Failure
from seirkit._backtesting.scores import EVERY
from seirkit._errors import listed
from seirkit._model.provenance import Provenance
from seirkit._notes import Note, counted, long_date

_FAR_FROM_ZERO = 12


@dataclass(frozen=True)
class BacktestResults:
    models: list[str]  # Those that were run here, without the flat baseline.
    supplied: list[str]
    cut_offs: list[datetime.date]
    horizon: int
    has_vintages: bool
    truth: Truth
    forecasts: pd.DataFrame
    tasks: pd.DataFrame
    nowcasts: pd.DataFrame
    scores: pd.DataFrame
    notes: list[Note]
    names: Mapping[str, str]  # Of regions that the data know by a code.
    provenance: Provenance
    forecasters: Mapping[str, Provenance]

    def overall(self, scale: str = "natural", horizon: str = EVERY) -> pd.DataFrame:
        """A row a model."""
        rows = self.scores
        return rows[(rows.scale == scale) & (rows.horizon == horizon) & (rows.region == EVERY)].set_index("model")


def failure_notes(failures: list[Failure], rounds: int) -> list[Note]:
    """One for each model and reason, told apart by its words and not its figures."""
    kinds: dict[tuple[str, str], list[Failure]] = {}
    for failure in (failure for failure in failures if failure.model != FLAT):
        words = "".join(filter(str.isalpha, failure.reason.replace(failure.region, "")))
        kinds.setdefault((failure.model, words[:25]), []).append(failure)
    notes = []
    for (model, _), alike in kinds.items():
        regions = list(dict.fromkeys(one.region for one in alike if one.region))
        dates = {one.cut_off for one in alike}
        where = f" for {listed(regions)}" if regions else ""
        when = f"from {len(dates):,} of {counted(rounds, 'cut-off')}, first on {long_date(min(dates))}"
        notes.append(Note(f"“{model}” made no forecast{where} {when}: {alike[0].reason}", is_caution=True))
    return notes


def lateness_note(nowcast_tasks: pd.DataFrame, truth: Truth) -> list[Note]:
    """The flat baseline's nowcast is the count as it was then known."""
    tasks = nowcast_tasks[~nowcast_tasks.region.isin(truth.totals)]
    newest = tasks[(tasks.model == FLAT) & (tasks.scale == "natural") & (tasks.horizon == 0)]
    sums = newest.groupby("cut_off")[["median", "observed"]].sum().query("observed > 0")
    if sums.empty:
        return []
    share = float((sums["median"] / sums.observed).median())
    return [Note(f"In the median round, the newest count was {share:.0%} of what it later became.")]


def silence_note(tasks: pd.DataFrame, models: list[str]) -> list[Note]:
    """Zeros between reports are easy to foresee, and say nothing of the outbreak."""
    own = tasks[(tasks.scale == "natural") & tasks.model.isin(models)]
    usual = own.observed.where(own.observed > 0).groupby([own.region, own.cut_off]).transform("min")
    is_silent = (own.observed == 0) & (usual >= _FAR_FROM_ZERO)
    if is_silent.mean() < 0.2:
        return []
    text = (
        f"{is_silent.mean():.0%} of the counts are zeros between reports, which flatters these scores. The 95% ranges "
        f"held {own.coverage_95[~is_silent].mean():.0%} of the others. For a fair test, give weekly counts."
    )
    return [Note(text, is_caution=True)]
