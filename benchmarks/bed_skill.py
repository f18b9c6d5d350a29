"""The figures for beds in docs/methods/skill.md. Name some of regions, later, active and cases to run only those."""

import sys
import warnings

import pandas as pd
from forecast_works import DATA
from held_out import held_out

import seirkit as sk

REGIONS = DATA / "publishers/dpc-covid19-ita-regioni.csv"
NATION = DATA / "publishers/dpc-covid19-ita-andamento-nazionale.csv"
SECOND_YEAR = {"first": "2020-08-01", "last": "2021-06-16", "every": 7}


def scores(tasks: pd.DataFrame) -> dict[str, float]:
    """At 7 and 14 days ahead."""
    rows = tasks[tasks.horizon.isin([7, 14])]
    means = rows.groupby(["scale", "model"])[["wis", "coverage_50", "coverage_95"]].mean()
    [model] = set(rows.model) - {"flat"}
    relative = {scale: means.wis[scale, model] / means.wis[scale, "flat"] for scale in ("natural", "log")}
    coverage = means.loc["natural", model][["coverage_50", "coverage_95"]]
    return {"tasks": len(rows) // 4, **relative, **coverage}


def show(table: dict[str, dict[str, float]]) -> None:
    print(pd.DataFrame(table).T.round(3).to_string(), flush=True)


def regions() -> None:
    """The walks' sizes were chosen on every second region, in the order of their bed days."""
    rows = pd.read_csv(REGIONS)
    tuned = rows.groupby("denominazione_regione").totale_ospedalizzati.sum().sort_values(ascending=False).index[1::2]
    tasks = sk.backtest(REGIONS, series="beds", models="hospital", **SECOND_YEAR).tasks
    is_tuned = tasks.region.isin(tuned)
    table = {"21 regions": scores(tasks), "10 tuned on": scores(tasks[is_tuned]), "11 others": scores(tasks[~is_tuned])}
    table["on every weekday"] = scores(sk.backtest(REGIONS, series="beds", **SECOND_YEAR | {"every": 8}).tasks)
    beds = rows[["data", "denominazione_regione", "totale_ospedalizzati"]]
    table["from beds alone"] = scores(sk.backtest(beds, models="hospital", **SECOND_YEAR).tasks)
    # With a completeness, the default forecaster is used for a level too.
    table["default forecaster"] = scores(sk.backtest(beds, completeness=1, **SECOND_YEAR).tasks)
    show(table)


def later() -> None:
    """Periods and series that nothing was tuned on."""
    first_wave = {"first": "2020-03-07", "last": "2020-07-18", "every": 7}
    years = {"first": "2021-07-03", "last": "2023-06-30", "every": 14}
    intensive = {"beds": "terapia_intensiva"}
    runs = {
        "regions, first wave": sk.backtest(REGIONS, series="beds", **first_wave),
        "nation, 2021 to 2023": sk.backtest(NATION, series="beds", **years),
        "regions, intensive care": sk.backtest(
            REGIONS, series="beds", columns=intensive, **SECOND_YEAR | {"every": 14}
        ),
    }
    show({name: scores(result.tasks) for name, result in runs.items()})


def active() -> None:
    china = {"first": "2020-02-01", "last": "2020-03-01", "every": 3}
    runs = {
        "Italy's regions": sk.backtest(REGIONS, series="active", **SECOND_YEAR | {"every": 14}),
        "mainland China": sk.backtest(DATA / "china/mainland_nhc_daily.csv", series="active", **china),
    }
    show({name: scores(result.tasks) for name, result in runs.items()})


def cases() -> None:
    """Whether the general filter could take the default forecaster's place."""
    rows = pd.read_csv(REGIONS)[["data", "denominazione_regione", "nuovi_positivi"]]
    options = SECOND_YEAR | {"every": 15}
    show({model: scores(sk.backtest(rows, models=model, **options).tasks) for model in ("default", "hospital")})


if __name__ == "__main__":
    warnings.simplefilter("ignore", sk.SeirkitWarning)
    parts = {"regions": regions, "later": later, "active": active, "cases": cases}
    with held_out():
        for name in sys.argv[1:] or parts:
            parts[name]()
