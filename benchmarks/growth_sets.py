"""The series that the growth model learns from, each with its share of the training."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from forecast_works import DATA, china, country_totals, italy_totals, latest
from held_out import SMALL
from outbreak_works import german_reports, german_stratum, small_outbreaks

# The days that a week becomes, and the share. Real data have the slower speeds, and do not always turn as these do.
_SPEEDS = {0.4: 0.375, 1: 0.225, 2: 0.1125, 4: 0.1125}


class TrainingSet(NamedTuple):
    share: float
    read: Callable[[], pd.DataFrame]  # date, location, value; and as_of or report_date, if it has a history.
    units: str = "count"
    every: int = 1  # Periods between cut-offs.
    first: str | None = None
    last: str | None = None
    is_northern: bool = True  # Whether it is of a winter disease of the north.
    fold: str | None = None  # Unless it goes by season.


def table(name: str, value: str = "value") -> pd.DataFrame:
    rows = pd.read_csv(DATA / name, dtype={"location": str}).rename(columns={"data_through": "as_of"})
    return rows[[*rows.columns.intersection(["as_of", "date", "location"])]].assign(value=rows[value]).dropna()


def long(wide: pd.DataFrame) -> pd.DataFrame:
    return wide.rename_axis(index="date", columns="location").stack().dropna().rename("value").reset_index()


def by_month(rows: pd.DataFrame, is_count: bool = False) -> pd.DataFrame:
    """Each week is shared among its days. A month with a day unknown is unknown."""
    weeks = rows.assign(date=pd.to_datetime(rows.date)).pivot(index="date", columns="location", values="value")
    days = weeks.asfreq("7D").asfreq("D", method="bfill").resample("ME")
    months = (days.sum() / 7).round() if is_count else days.mean()
    return long(months.where(days.count().eq(months.index.days_in_month, axis=0)))


def countries(ranks: slice, days: int = 1) -> pd.DataFrame:
    return long(country_totals(ranks)[0][::days].diff())


def deaths(days: int) -> pd.DataFrame:
    rows = pd.read_csv(DATA / "publishers/time_series_covid19_deaths_global.csv")
    totals = rows.groupby("Country/Region").sum(numeric_only=True).iloc[:, 2:].T
    totals.index = pd.to_datetime(totals.index, format="%m/%d/%y")
    return long(totals[totals.iloc[-1].nlargest(60).index][::days].diff())


def chinese_cities() -> pd.DataFrame:
    rows = pd.read_csv(DATA / "china/cities_official_jan20_feb29.csv.gz", parse_dates=["date"])
    totals = rows.pivot_table(index="date", columns=["province", "city"], values="confirmed")
    totals.columns = [f"city {number}" for number in range(totals.shape[1])]
    return long(totals.loc[:, totals.max() >= 40].diff())


def germany(series: str) -> pd.DataFrame:
    rows = pd.read_csv(DATA / f"delays/germany_{series}_triangle.csv.gz")
    counts = rows.filter(like="value_").sum(axis=1, min_count=1)
    return pd.DataFrame({"date": rows.date, "location": german_stratum(rows), "value": counts}).dropna()


def ebola_districts(days: int) -> pd.DataFrame:
    rows = pd.read_csv(DATA / "outbreaks/ebola_sierra_leone_2014_line_list.csv.gz", parse_dates=["date_of_onset"])
    daily = pd.crosstab(rows.date_of_onset, rows.district).asfreq("D", fill_value=0)
    return long(daily.assign(country=daily.sum(axis=1)).cumsum()[::days].diff())


def with_new_noise(means: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    """Negative binomial counts, with each column's own dispersion."""
    dispersions = 10 ** random.uniform(0.5, 3, means.shape[1])
    counts = random.poisson(means.fillna(0) * random.gamma(dispersions, 1 / dispersions, means.shape))
    return means * 0 + counts


def tidy_countries() -> pd.DataFrame:
    """Real courses without the habits of reporting, as in a series by date of onset."""
    random = np.random.default_rng(0)
    means = country_totals(slice(60))[0].diff().clip(lower=0).rolling(7, center=True).mean()
    return long(with_new_noise(means * 10 ** random.uniform(-2, 0, means.shape[1]), random))


def daily_rates() -> pd.DataFrame:
    """Of every third country. Half are means of the last seven days, as dashboards give them."""
    new = country_totals(slice(0, 120, 3))[0].diff().clip(lower=0)
    new.iloc[:, ::2] = new.iloc[:, ::2].rolling(7).mean()
    return long(100 * new / new.mean())


def sped_up_seasons(days_a_week: float) -> pd.DataFrame:
    """Each region's winters up to 2019, less their baseline, as small outbreaks. Few real ones are at hand."""
    random = np.random.default_rng(round(10 * days_a_week))
    rows = table("seasons/ilinet_regions.csv.gz", "percent").assign(date=lambda rows: pd.to_datetime(rows.date))
    rows = rows[(rows.date < "2019-06") & ~rows.date.dt.month.isin([6, 7, 8, 9])]
    days = np.arange(round(34 * days_a_week) + 28)
    means = {}
    for number, (_, own) in enumerate(rows.groupby(["location", (rows.date - pd.Timedelta(days=200)).dt.year])):
        excess = (own.value - own.value.quantile(0.2)).clip(lower=0).to_numpy()
        weeks = np.arange(len(excess))
        tapered = (excess / excess.max() * np.minimum(1, weeks[::-1] / 6)) ** random.uniform(1, 2.5)
        course = np.interp((days - 3) / days_a_week, weeks, tapered, left=0) * 10 ** random.uniform(0.6, 2.4)
        # Most series begin just before their first cases.
        means[f"outbreak {number}"] = np.where(days >= np.argmax(course > 0.5) - random.integers(5), course, np.nan)
    return long(with_new_noise(pd.DataFrame(means, pd.date_range("1990-01-01", periods=len(days))), random))


def _sped_up(share: float, days_a_week: float) -> TrainingSet:
    every = max(round(1.5 * days_a_week), 1)
    return TrainingSet(share, lambda: sped_up_seasons(days_a_week), every=every, is_northern=False)


def _small(name: str) -> TrainingSet:
    return TrainingSet(0.3, lambda: long(small_outbreaks()[name].to_frame()), is_northern=False, fold=SMALL)


def _covid(share: float, read: Callable[[], pd.DataFrame], **options: object) -> TrainingSet:
    return TrainingSet(share, read, is_northern=False, **options)


def training_sets() -> dict[str, TrainingSet]:
    """The shares were set by hand, roughly by how many separate waves each has."""
    states, regions = "seasons/ilinet_states.csv.gz", "seasons/ilinet_regions.csv.gz"
    visits = "hubs/emergency_visit_shares.csv.gz"
    ili, ari = (f"hubs/respicast_{name}_vintages.csv.gz" for name in ("ili", "ari"))
    influenza = "hubs/flusight_truth.csv"
    return {
        "ILINet, states": TrainingSet(11, lambda: table(states, "percent"), "percent"),
        "ILINet, states' visits": TrainingSet(7, lambda: table(states, "ili_visits"), every=2),
        "ILINet, regions": TrainingSet(5, lambda: table(regions, "percent"), "percent", last="2010-09-30"),
        "ILINet, regions' visits": TrainingSet(3, lambda: table(regions, "ili_visits"), every=2),
        "US influenza admissions": TrainingSet(6, lambda: table(influenza)),
        "US influenza admissions, as known": TrainingSet(5, lambda: table("hubs/flusight_vintages.csv.gz")),
        "US COVID-19 admissions, as known": TrainingSet(3, lambda: table("hubs/covidhub_vintages.csv.gz")),
        "US RSV admissions, as known": TrainingSet(3, lambda: table("hubs/rsv_vintages.csv.gz")),
        "US emergency visits, influenza": TrainingSet(4, lambda: table(visits, "influenza"), "proportion"),
        "US emergency visits, COVID-19": TrainingSet(5, lambda: table(visits, "covid"), "proportion"),
        "US emergency visits, RSV": TrainingSet(4, lambda: table(visits, "rsv"), "proportion"),
        "Europe, ILI": TrainingSet(11, lambda: latest(table(ili)), "rate", last="2024-09-30"),
        "Europe, ARI": TrainingSet(4, lambda: latest(table(ari)), "rate", last="2024-09-30"),
        "Europe, ILI, as known": TrainingSet(3, lambda: table(ili), "rate"),
        "Europe, ARI, as known": TrainingSet(1.5, lambda: table(ari), "rate"),
        "Germany, influenza": TrainingSet(2, lambda: germany("influenza")),
        "Germany, RSV": TrainingSet(1, lambda: germany("rsv")),
        "Germany, SARI, as known": TrainingSet(1, lambda: german_reports("sari").rename(columns={"count": "value"})),
        "COVID-19 in 100 countries, weekly": _covid(4, lambda: countries(slice(100), 7), every=2),
        "COVID-19 deaths in 60 countries, weekly": _covid(2, lambda: deaths(7), every=2),
        "COVID-19 in Italy's regions, weekly": _covid(2, lambda: long(italy_totals()[::7].diff())),
        "COVID-19 in 100 countries": _covid(14, lambda: countries(slice(100)), every=9, first="2020-06-01"),
        "COVID-19 in 150 countries, first waves": _covid(6, lambda: countries(slice(150)), every=2, last="2020-05-31"),
        "COVID-19 in 80 smaller countries": _covid(4, lambda: countries(slice(100, 180)), every=9, first="2020-06-01"),
        "COVID-19 in 60 countries, smoothed and with new noise": _covid(6, tidy_countries, every=11),
        **{f"ILINet, regions, a week as {days} days": _sped_up(share, days) for days, share in _SPEEDS.items()},
        "COVID-19 deaths in 60 countries": _covid(3, lambda: deaths(1), every=17),
        "COVID-19 in 40 countries, as rates": _covid(4, daily_rates, units="rate", every=11),
        "COVID-19 in Italy's regions, as rates": _covid(
            1, lambda: long(italy_totals().diff() / 7), units="rate", every=8
        ),
        "COVID-19 in Italy's regions": _covid(5, lambda: long(italy_totals().diff()), every=3),
        "COVID-19 in China's provinces": _covid(1.5, lambda: china().counts, last="2020-03-20"),
        "COVID-19 in China's cities": _covid(1, chinese_cities),
        "Ebola in Sierra Leone": TrainingSet(1.5, lambda: ebola_districts(1), every=3, is_northern=False, fold=SMALL),
        "Ebola in Sierra Leone, weekly": TrainingSet(0.5, lambda: ebola_districts(7), is_northern=False, fold=SMALL),
        **{name: _small(name) for name in small_outbreaks()},
        "ILINet, states' visits, monthly": TrainingSet(2, lambda: by_month(table(states, "ili_visits"), True)),
        "ILINet, regions, monthly": TrainingSet(1, lambda: by_month(table(regions, "percent")), "percent"),
        "Europe, ILI, monthly": TrainingSet(1, lambda: by_month(latest(table(ili))), "rate"),
        "US emergency visits, RSV, monthly": TrainingSet(0.5, lambda: by_month(table(visits, "rsv")), "proportion"),
        "COVID-19 in 100 countries, monthly": _covid(1, lambda: by_month(countries(slice(100), 7), True)),
    }
