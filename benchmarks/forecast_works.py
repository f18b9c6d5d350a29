"""The public data that forecasts are tried on. None of it is shipped: see docs/methods/skill.md for its sources."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("SEIRKIT_TEST_DATA", ROOT.parent / "shared" / "data"))
# Italy's file gives no populations. Two weeks' reported cases use up too few people for the figure to matter.
ANY_POPULATION = 10_000_000


@dataclass(frozen=True)
class Work:
    name: str
    counts: pd.DataFrame  # date, location, value
    populations: pd.DataFrame | None
    cut_offs: pd.DatetimeIndex
    horizon: int
    vintages: pd.DataFrame | None = None
    forecasts: pd.DataFrame | None = None
    units: str = "count"
    signal: pd.DataFrame | None = None


def hub_season(name: str, hub: str, first: str, last: str) -> Work:
    """The rounds that have a vintage."""

    def table(part: str, *dates: str) -> pd.DataFrame:
        return pd.read_csv(DATA / f"hubs/{hub}_{part}", dtype={"location": str}, parse_dates=list(dates))

    stamp, lag = ("data_through", 7) if hub == "flusight" else ("as_of", 3)
    vintages, forecasts = table("vintages.csv.gz", stamp, "date"), table("forecasts.csv.gz", "reference_date")
    forecasts = forecasts[forecasts.reference_date.between(first, last)]
    rounds = pd.DatetimeIndex(forecasts.reference_date.unique()).sort_values()
    rounds = rounds[(rounds - pd.Timedelta(days=lag)).isin(vintages[stamp])]
    cut_offs = rounds - pd.Timedelta(days=7)
    signal = emergency_visits("influenza" if hub == "flusight" else "covid")
    return Work(
        name, table("truth.csv", "date"), table("locations.csv"), cut_offs, 4, vintages, forecasts, signal=signal
    )


def emergency_visits(disease: str) -> pd.DataFrame:
    rows = pd.read_csv(DATA / "hubs/emergency_visit_shares.csv.gz", dtype={"location": str})
    return rows[["date", "location"]].assign(value=rows[disease])


def latest(vintages: pd.DataFrame) -> pd.DataFrame:
    return vintages.sort_values("as_of").drop_duplicates(["date", "location"], keep="last").drop(columns="as_of")


def europe() -> Work:
    """Finland, Luxembourg and Malta count by consultation, and not by head."""
    vintages = pd.read_csv(DATA / "hubs/respicast_ili_vintages.csv.gz", parse_dates=["as_of", "date"])
    vintages = vintages[~vintages.location.isin(["FI", "LU", "MT"])]
    rows = pd.read_csv(DATA / "hubs/respicast_forecasts.csv.gz", parse_dates=["origin_date", "target_end_date"])
    rows = rows[(rows.target == "ILI incidence") & rows.location.isin(vintages.location) & (rows.horizon > 0)]
    rows = rows[(rows.origin_date - pd.Timedelta(days=5)).isin(vintages.as_of)]
    rows = rows.assign(reference_date=rows.origin_date - pd.Timedelta(days=10)).drop(columns=["origin_date", "target"])
    cut_offs = pd.DatetimeIndex(rows.reference_date.unique()).sort_values()
    return Work("Europe 2024-25", latest(vintages), None, cut_offs, 4, vintages, rows, "rate")


def rsv() -> Work:
    vintages = pd.read_csv(DATA / "hubs/rsv_vintages.csv.gz", dtype={"location": str}, parse_dates=["as_of", "date"])
    cut_offs = pd.date_range("2024-11-23", "2025-05-03", freq="7D")
    return Work("RSV 2024-25", latest(vintages), None, cut_offs, 4, vintages, signal=emergency_visits("rsv"))


def hub_seasons() -> Iterator[Work]:
    yield hub_season("influenza 2023-24", "flusight", "2023-09-01", "2024-08-31")
    yield hub_season("influenza 2024-25", "flusight", "2024-09-01", "2025-08-31")
    yield hub_season("COVID-19 2024-25", "covidhub", "2024-09-01", "2025-08-31")
    yield europe()


def from_totals(name: str, totals: pd.DataFrame, people: pd.Series | int, cut_offs: pd.DatetimeIndex) -> Work:
    """`totals` has a row a date and a column a place."""
    new = totals.diff().iloc[1:].rename_axis(index="date", columns="location")
    populations = pd.DataFrame({"population": people}, index=new.columns).fillna(ANY_POPULATION).reset_index()
    horizon = 14 if (totals.index[1] - totals.index[0]).days == 1 else 4
    return Work(name, new.stack().dropna().rename("value").reset_index(), populations, cut_offs, horizon)


def china() -> Work:
    rows = pd.read_csv(DATA / "china/provinces_daily.csv", parse_dates=["date"])
    people = pd.read_csv(ROOT / "src/seirkit/_data/figures/provinces.csv", index_col="region").population
    totals = rows.pivot(index="date", columns="province", values="confirmed").asfreq("D")
    cut_offs = pd.date_range("2020-01-28", "2020-03-10", freq="2D")
    return from_totals("China's provinces", totals[people.index], people, cut_offs)


def italy_totals() -> pd.DataFrame:
    rows = pd.read_csv(DATA / "publishers/dpc-covid19-ita-regioni.csv", parse_dates=["data"])
    totals = rows.pivot(index="data", columns="denominazione_regione", values="totale_casi")
    return totals.set_axis(totals.index.normalize())


def italy() -> Work:
    # Eight days apart, so that the cut-offs fall on every weekday.
    cut_offs = pd.date_range("2020-03-06", "2021-06-16", freq="8D")
    return from_totals("Italy's regions", italy_totals(), ANY_POPULATION, cut_offs)


def country_totals(ranks: slice) -> tuple[pd.DataFrame, pd.Series]:
    """Countries in the order of their cases by the end of 2020, with their populations."""
    rows = pd.read_csv(DATA / "publishers/time_series_covid19_confirmed_global.csv")
    totals = rows.groupby("Country/Region").sum(numeric_only=True).iloc[:, 2:].T
    totals.index = pd.to_datetime(totals.index, format="%m/%d/%y")
    people = pd.read_csv(DATA / "publishers/owid-covid-data_2020-05.csv").groupby("location").population.max()
    people = people.rename({"United States": "US", "Czech Republic": "Czechia"})
    return totals[totals.loc["2020-12-31"].sort_values(ascending=False).index[ranks]], people


def countries() -> Work:
    return from_totals(
        "20 countries", *country_totals(slice(20)), pd.date_range("2020-03-25", "2023-02-20", freq="15D")
    )


def daily_works() -> Iterator[Work]:
    yield from (china(), italy(), countries())
