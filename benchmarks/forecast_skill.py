"""The figures of docs/skill.md. Name some of hubs, daily, alone, papers and reproduction to run only those."""

import sys
import warnings
from collections.abc import Iterable

import numpy as np
import pandas as pd
from forecast_works import DATA, Work, daily_works, hub_seasons

import seirkit as sk

COLUMNS = ["tasks", "relative_wis", "log", "coverage_50", "coverage_95", "mape"]


def overall(result: sk.Backtest, baseline: str = "relative_wis") -> pd.DataFrame:
    rows = result.scores.query("horizon == 'all' and region == 'all'").set_index(["scale", "model"])
    return rows.loc["natural"].assign(relative_wis=rows[baseline]["natural"], log=rows[baseline]["log"])[COLUMNS]


def show(tables: dict[str, pd.DataFrame]) -> None:
    print(pd.concat(tables).round(3).to_string(), flush=True)


def of_works(works: Iterable[Work]) -> None:
    tables = {}
    for work in works:
        options = {"first": work.cut_offs[0], "last": work.cut_offs[-1], "populations": work.populations}
        if work.forecasts is None:
            result = sk.backtest(work.counts, every=(work.cut_offs[1] - work.cut_offs[0]).days, **options)
            tables[work.name] = overall(result).drop("flat")
        else:
            rounds = work.forecasts[(work.forecasts.reference_date - pd.Timedelta(days=7)).isin(work.cut_offs)]
            result = sk.backtest(work.counts, vintages=work.vintages, forecasts=rounds, **options)
            tables[work.name] = overall(result, "relative_to_baseline").drop("baseline")
            nowcasts = result.nowcasts.query("model == 'default' and horizon >= -2 and location != 'US'")
            is_held = nowcasts.observed.between(nowcasts["q0.025"], nowcasts["q0.975"])
            print(f"{work.name}: the last three weeks' nowcasts have a 95% coverage of {is_held.mean():.3f}")
    show(tables)


def alone() -> None:
    """Every sixth state, forecast from its own counts and then with the others'."""
    table = {}
    for work in hub_seasons():
        options = {"first": work.cut_offs[0], "last": work.cut_offs[-1], "populations": work.populations}
        options["vintages"] = work.vintages
        regions = sorted(set(work.counts.location) - {"US"})[::6]
        apart = pd.concat(sk.backtest(work.counts, region=region, **options).tasks for region in regions)
        together = sk.backtest(work.counts, **options).tasks
        for way, tasks in {"alone": apart, "together": together[together.region.isin(regions)]}.items():
            means = tasks.query("scale == 'natural'").groupby("model")[["wis", "coverage_95"]].mean()
            table[work.name, way] = {
                "regions": len(regions),
                "relative_wis": means.wis.default / means.wis.flat,
                "coverage_95": means.coverage_95.default,
            }
    print(pd.DataFrame(table).T.round(3).to_string())


def papers() -> None:
    places = {
        "Wuhan": ("wuhan_daily.csv", 11_000_000, ["ma-bao", "ma-bao-baseline", "zhao-he-zhao", "chausse"]),
        "mainland China": ("mainland_nhc_daily.csv", 1.4e9, ["zhu-wang-li", "jing"]),
    }
    tables = {}
    for name, (file, population, models) in places.items():
        cases = sk.read_cases(DATA / "china" / file, column="confirmed")
        options = {"first": "2020-02-01", "last": "2020-02-28", "every": 3, "population": population}
        drifting = [f"{model}-drift" for model in models if f"{model}-drift" in sk.list_models()]
        result = sk.backtest(cases, models=["default", "seir", *models, "active-cases", *drifting], **options)
        tables[name] = overall(result).drop("flat")
    show(tables)


def reproduction() -> None:
    """The institute's R is a week's onsets over those of the week that ends four days earlier, a day later."""
    rows = pd.read_csv(DATA / "publishers/Nowcast_R_aktuell.csv", parse_dates=["Datum"], index_col="Datum")
    cases, theirs = rows.PS_COVID_Faelle.rename("new_cases").reset_index(), rows.PS_7_Tage_R_Wert.dropna()
    table = {}
    for title, periods in {"default periods": (5, 3), "a generation of 4 days": (2.5, 1.5)}.items():
        summary = sk.forecast(cases, population=83e6, incubation=periods[0], infectious=periods[1]).summary
        history = pd.DataFrame(summary["R_by_date"])
        ours = history.set_index(pd.to_datetime(history.date)).estimate
        # Their R is centred four days back, and ours is of the infections that become onsets an incubation later.
        for shift in (0, round(4 + periods[0] / 2)):
            pair = pd.DataFrame({"ours": ours.shift(shift), "theirs": theirs}).dropna()
            table[title, shift] = {
                "days": len(pair),
                "correlation": pair.ours.corr(pair.theirs),
                "median gap": (pair.ours - pair.theirs).abs().median(),
                "same side of 1": np.mean((pair.ours > 1) == (pair.theirs > 1)),
            }
    print(pd.DataFrame(table).T.rename_axis(["", "days later"]).round(3).to_string())


if __name__ == "__main__":
    warnings.simplefilter("ignore", sk.SeirkitWarning)
    parts = {
        "hubs": lambda: of_works(hub_seasons()),
        "daily": lambda: of_works(daily_works()),
        "alone": alone,
        "papers": papers,
        "reproduction": reproduction,
    }
    for name in sys.argv[1:] or parts:
        parts[name]()
