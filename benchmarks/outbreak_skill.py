"""The figures of docs/methods/skill.md on new outbreaks.

Name some of ebola, germany, small, waves and rt to run only those.
"""

import sys
import warnings

import numpy as np
import pandas as pd
import simulated_outbreaks
from held_out import COUNTRIES, SMALL, held_out
from outbreak_works import (
    TEAM_LEVELS,
    german_nowcasts,
    german_reports,
    is_growing,
    scored_first_waves,
    sierra_leone,
    small_outbreaks,
)

import seirkit as sk
from seirkit._scoring import score

_SETTLING_DAYS = 14  # A simulated outbreak's first days have few cases to tell R(t) from.


def show(table: pd.DataFrame) -> None:
    print(table.round(3).to_string(), end="\n\n", flush=True)


def ebola() -> None:
    cases = sierra_leone()
    final = cases.groupby("date_of_onset").size().asfreq("D", fill_value=0)
    fortnights = final.rolling(14).sum()
    rows = {}
    for day in pd.to_datetime([f"2014-{month}-{day}" for month in (8, 9, 10, 11) for day in (1, 15)]):
        summary = sk.forecast(cases, until=day).summary
        before, last, ahead = (fortnights[day + pd.Timedelta(days=shift)] for shift in (-14, 0, 14))
        total = summary["forecast_total"]
        rows[day.date()] = {"heading": summary["heading"], "before": before, "last": last, **total, "next": ahead}
        rows[day.date()]["held"] = total["lower"] <= ahead <= total["upper"]
    show(pd.DataFrame(rows).T)


def germany() -> None:
    """Each team beside us, on the nowcasts that it made."""
    columns = [f"q{level}" for level in TEAM_LEVELS]
    keys = ["reference_date", "target_end_date", "location"]

    def scored(rows: pd.DataFrame) -> tuple[float, float]:
        wis = score(rows[columns].to_numpy(), rows.observed.to_numpy(), TEAM_LEVELS).wis
        return wis.mean(), rows.observed.between(rows[columns[0]], rows[columns[-1]]).mean()

    table = {}
    for series in ("sari", "influenza"):
        result = sk.backtest(german_reports(series), first="2024-07-01", last="2025-04-20", every=1, horizon=1)
        ours = result.nowcasts.query("model == 'default' and horizon >= -2")
        ours = ours.assign(**{key: pd.to_datetime(ours[key]) for key in keys[:2]})
        for team, theirs in german_nowcasts(series).groupby("model"):
            theirs = theirs.merge(ours[[*keys, "observed"]])
            for strata, own in {"all": theirs, "national": theirs.query("location == 'DE'")}.items():
                if len(own):
                    table[series, strata, team] = len(own), *scored(ours.merge(own[keys])), *scored(own)
    show(pd.DataFrame(table, ["nowcasts", "our WIS", "our coverage", "their WIS", "their coverage"]).T.sort_index())


def log_tasks(cases: pd.Series, **cut_offs: object) -> pd.DataFrame:
    tasks = sk.backtest(cases.rename("new_cases").reset_index(), **cut_offs).tasks.query("scale == 'log'")
    pairs = tasks.query("model == 'default'").merge(tasks.query("model == 'flat'"), on=["cut_off", "date"])
    return pairs.assign(is_growing=is_growing(cases)[pd.to_datetime(pairs.cut_off)].to_numpy())


def relative_scores(tasks: pd.DataFrame) -> dict[str, float]:
    figures = {}
    for name, own in {"all": tasks, "growing": tasks[tasks.is_growing]}.items():
        figures |= {f"{name}: tasks": len(own), f"{name}: WIS": own.wis_x.sum() / own.wis_y.sum()}
        figures[f"{name}: coverage"] = own.coverage_95_x.mean()
    return figures


def small() -> None:
    tasks = {name: log_tasks(cases, first=cases.index[6], every=2) for name, cases in small_outbreaks().items()}
    tasks["all six"] = pd.concat(tasks.values())
    show(pd.DataFrame({name: relative_scores(own) for name, own in tasks.items()}).T)


def waves() -> None:
    table = {}
    for fold in ("2019-20", COUNTRIES):
        with held_out(fold):
            countries = scored_first_waves().values()
            tasks = [log_tasks(cases, first=dates[0], last=dates[-1], every=5) for cases, dates in countries]
        table[f"{len(tasks)} countries, without {fold}"] = relative_scores(pd.concat(tasks))
    show(pd.DataFrame(table).T)


def rt() -> None:
    """The model's constants were chosen with another seed."""
    rows = []
    for outbreak in simulated_outbreaks.outbreaks(seed=2, count=200):
        for method in ("filter", "cori"):
            table = sk.rt(outbreak.cases, method=method, **outbreak.options).table
            table = table.set_index(pd.to_datetime(table.date))[outbreak.reproduction.index[_SETTLING_DAYS] :]
            truth = outbreak.reproduction[table.index]
            found = {"coverage": truth.between(table.lower, table.upper), "error": np.abs(np.log(table.R / truth))}
            rows += [pd.DataFrame(found).assign(method=method, course=name) for name in (outbreak.course, "all")]
    print(len(rows) // 4, "outbreaks")
    show(pd.concat(rows).groupby(["course", "method"]).mean().unstack())


if __name__ == "__main__":
    warnings.simplefilter("ignore", sk.SeirkitWarning)
    parts = {part.__name__: part for part in (ebola, germany, small, waves, rt)}
    for name in sys.argv[1:] or parts:
        with held_out(None if name == "germany" else SMALL):
            parts[name]()
