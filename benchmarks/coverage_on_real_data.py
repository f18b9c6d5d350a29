"""How often the forecast's intervals hold what was later reported, on public data that is not shipped."""

import os
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import seirkit as sk

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("SEIRKIT_TEST_DATA", ROOT.parent / "shared" / "data"))
FORECASTS = 60
HISTORY_DAYS = 110
POPULATION = 20e6


def sources() -> Iterator[tuple[str, pd.DataFrame, int, str, str]]:
    """A name, new cases by date and place, the horizon, and the first and last cut-off."""
    wuhan = pd.read_csv(ROOT / "src/seirkit/_data/figures/wuhan.csv", index_col="date", parse_dates=True)
    yield "Wuhan, 2020", wuhan.diff(), 14, "2020-02-02", "2020-03-15"
    china = pd.read_csv(DATA / "china/provinces_daily.csv", parse_dates=["date"])
    totals = china.pivot(index="date", columns="province", values="confirmed").asfreq("D")
    yield "China's provinces, 2020", totals.loc[:, totals.max() > 120].diff(), 14, "2020-02-01", "2020-03-10"
    italy = pd.read_csv(DATA / "publishers/dpc-covid19-ita-regioni.csv", parse_dates=["data"])
    totals = italy.pivot(index="data", columns="denominazione_regione", values="totale_casi")
    yield "Italy's regions", totals.diff(), 14, "2020-03-15", "2030-01-01"
    flu = pd.read_csv(DATA / "hubs/flusight_truth.csv", parse_dates=["date"], dtype={"location": str})
    weekly = flu.pivot(index="date", columns="location", values="value").drop(columns="US")
    yield "US influenza, weekly", weekly, 4, "2023-10-01", "2030-01-01"


def coverage(new: pd.DataFrame, horizon: int, first: str, last: str) -> dict[str, float]:
    random = np.random.default_rng(1)
    cut_offs = [date for date in new.index[:-horizon] if pd.Timestamp(first) <= date <= pd.Timestamp(last)]
    rows = []
    for _ in range(FORECASTS):
        series, cut_off = new[random.choice(new.columns)], cut_offs[random.integers(len(cut_offs))]
        known = series[cut_off - pd.Timedelta(days=HISTORY_DAYS) : cut_off]
        later = series[cut_off:].to_numpy()[1 : horizon + 1]
        table = pd.DataFrame({"date": known.index, "new_cases": known.to_numpy()})
        result = sk.forecast(table, population=POPULATION, horizon=horizon).quantiles
        quantiles = result.pivot(index="horizon", columns="output_type_id", values="value")
        rows.append(quantiles.assign(later=later)[later >= 0])
    scored = pd.concat(rows)
    return {
        "in the 50%": scored.later.between(scored[0.25], scored[0.75]).mean(),
        "in the 95%": scored.later.between(scored[0.025], scored[0.975]).mean(),
        "below it": (scored.later < scored[0.025]).mean(),
        "above it": (scored.later > scored[0.975]).mean(),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", sk.SeirkitWarning)
    print(pd.DataFrame({name: coverage(*source) for name, *source in sources()}).T.map("{:.0%}".format))
