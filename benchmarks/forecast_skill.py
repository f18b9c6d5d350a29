"""The figures of docs/methods/skill.md. Name some of the parts at the end of this file to run only those.

Each forecast is made by a growth model that has not seen its season. `make tune` trains those.
"""

import sys
import warnings
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd
from forecast_works import DATA, Work, daily_works, hub_seasons, rsv
from held_out import held_out

import seirkit as sk

COLUMNS = ["tasks", "relative_wis", "log", "coverage_50", "coverage_95", "mape"]


def overall(result: sk.Backtest, baseline: str = "relative_wis") -> pd.DataFrame:
    rows = result.scores.query("horizon == 'all' and region == 'all'").set_index(["scale", "model"])
    return rows.loc["natural"].assign(relative_wis=rows[baseline]["natural"], log=rows[baseline]["log"])[COLUMNS]


def show(tables: dict[str, pd.DataFrame]) -> None:
    print(pd.concat(tables).round(3).to_string(), flush=True)


def backtest(work: Work, **options: object) -> sk.Backtest:
    given = {"first": work.cut_offs[0], "last": work.cut_offs[-1], "populations": work.populations}
    given |= {"units": work.units, "vintages": work.vintages, "forecasts": work.forecasts}
    if work.vintages is None:
        given["every"] = (work.cut_offs[1] - work.cut_offs[0]).days
    return sk.backtest(work.counts, **(given | options))


def on_same_tasks(tasks: pd.DataFrame, work: Work) -> pd.DataFrame:
    """By model, on the tasks that all of them forecast, without the nation. The baseline is the hub's, or else ours."""
    if work.vintages is not None:
        tasks = tasks[tasks.region != "US"]
    if work.forecasts is not None:
        tasks = tasks[tasks.model != "flat"]
    makers = tasks.groupby(["scale", "region", "cut_off", "date"]).model.transform("size")
    groups = tasks[makers == makers.max()].groupby(["scale", "model"])
    means = groups[["wis", "coverage_50", "coverage_95"]].mean()
    baseline = "flat" if work.forecasts is None else "baseline"
    relative = {scale: means.wis[scale] / means.wis[scale][baseline] for scale in ("natural", "log")}
    return (
        means.loc["natural"]
        .assign(wis=relative["natural"], log=relative["log"], tasks=groups.size()["log"])
        .drop(baseline)
    )


def together_and_alone(works: Iterable[Work]) -> None:
    tables = {}
    for work in works:
        result = backtest(work)
        tables[work.name] = on_same_tasks(result.tasks, work)
        regions = sorted(
            set(result.tasks.region) & set((work.counts if work.forecasts is None else work.forecasts).location)
        )
        regions = regions[:: 4 if len(regions) > 31 else 2]
        apart = alone(work, regions)
        keys = ["model", "scale", "region", "cut_off", "date"]
        for way, tasks in {
            "alone": apart.merge(result.tasks[keys]),
            "together": result.tasks.merge(apart[keys]),
        }.items():
            tables[f"{work.name}, {len(regions)} places {way}"] = on_same_tasks(tasks, work)
        if work.vintages is not None:
            nowcasts = result.nowcasts.query("model == 'default' and horizon >= -2 and location != 'US'").dropna()
            is_held = nowcasts.observed.between(nowcasts["q0.025"], nowcasts["q0.975"])
            print(f"{work.name}: the last three weeks' nowcasts have a 95% coverage of {is_held.mean():.3f}")
        if work.vintages is not None and "US" in set(result.tasks.region):
            nation = result.tasks.query("region == 'US'").assign(region="nation")
            tables[f"{work.name}, the nation"] = on_same_tasks(nation, work)
    show(tables)


def alone(work: Work, regions: list[str]) -> pd.DataFrame:
    """The tasks of each of those places, forecast from its own counts."""
    parts = {name: getattr(work, name) for name in ("counts", "vintages", "forecasts")}
    tasks = []
    for region in regions:
        own = {name: rows[rows.location == region] for name, rows in parts.items() if rows is not None}
        tasks.append(backtest(replace(work, **own)).tasks)
    return pd.concat(tasks)


def clues() -> None:
    """With a second signal, with one that is noise, with a hemisphere, and without revisions. At every second round."""
    tables = {}
    for work in (*hub_seasons(), rsv()):
        ways = {"as it is": {}, "northern": {"hemisphere": "north"}, "no revisions learnt": {"completeness": 1}}
        if work.signal is not None:
            noise = np.random.default_rng(0).lognormal(size=len(work.signal))
            ways |= {"emergency visits": {"signal": work.signal}, "noise": {"signal": work.signal.assign(value=noise)}}
        rows = {
            way: on_same_tasks(backtest(work, every=2, **options).tasks, work).loc["default"]
            for way, options in ways.items()
        }
        tables[work.name] = pd.DataFrame(rows).T
    show(tables)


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
        "hubs": lambda: together_and_alone([*hub_seasons(), rsv()]),
        "daily": lambda: together_and_alone(daily_works()),
        "clues": clues,
        "papers": papers,
        "reproduction": reproduction,
    }
    with held_out():
        for name in sys.argv[1:] or parts:
            parts[name]()
