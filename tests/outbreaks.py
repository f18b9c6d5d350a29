"""Simulated outbreaks, from a generator that shares no code with seirkit."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import seirkit as sk

POPULATION = 1e8


def onsets(reproduction, start=200.0, incubation=5.0, infectious=3.0):
    """A day's onsets for each day's R, in a population too large to be depleted."""
    exposed, ill, result = start * incubation, start * infectious, []
    for value in reproduction:
        total = 0.0
        for _ in range(100):
            infected, onset = value * ill / infectious / 100, exposed / incubation / 100
            exposed, ill, total = exposed + infected - onset, ill + onset - ill / infectious / 100, total + onset
        result.append(total)
    return np.array(result)


def noisy(means, seed=0, dispersion=40):
    return np.random.default_rng(seed).negative_binomial(dispersion, dispersion / (dispersion + means)).astype(float)


def table(counts, column="new_cases", period=1):
    """The first date, 1 March 2021, is a Monday."""
    return pd.DataFrame({"date": pd.date_range("2021-03-01", periods=len(counts), freq=f"{period}D"), column: counts})


def forecast(counts, column="new_cases", period=1, **options):
    """Its cautions are checked through the summary."""
    with warnings.catch_warnings(action="ignore", category=sk.SeirkitWarning):
        return sk.forecast(table(counts, column, period), **({"population": POPULATION} | options))


def quantile(result, level):
    rows = result.quantiles
    return rows.value[rows.output_type_id == level].to_numpy()


def hospital_counts(reproduction, start=200.0, admitted=0.08, stay=9.0, seed=0):
    """Cases, admissions, beds and deaths. Each bed is emptied at random, so occupancy is exact."""
    random = np.random.default_rng(seed)
    means = onsets(reproduction, start, incubation=3.0)
    admissions = random.poisson(admitted * np.append(np.full(3, start), means)[:-3])
    occupied, beds, deaths = round(admitted * start * stay), [], []
    for arriving in admissions:
        leaving = random.binomial(occupied, 1 / stay)
        occupied += arriving - leaving
        beds.append(occupied)
        deaths.append(random.binomial(leaving, 0.15))
    return table(noisy(means, seed), "cases").assign(admissions=admissions, beds=beds, deaths=deaths)


def regions_table(counts, period=7):
    """From each region's counts."""
    parts = [table(values, "value", period).assign(location=name) for name, values in counts.items()]
    return pd.concat(parts, ignore_index=True)[["date", "location", "value"]]


def people(regions, population=5e6):
    return pd.DataFrame({"location": list(regions), "population": population})


def quietly(work, *arguments, **options):
    with warnings.catch_warnings(action="ignore", category=sk.SeirkitWarning):
        return work(*arguments, **options)


def wuhan_after_the_dump():
    """As it stood on 13 February, the day after the change of case definition."""
    figures = Path(sk.__file__).parent / "_data" / "figures" / "wuhan.csv"
    return sk.forecast(figures, region="Wuhan", population=11_000_000, until="2020-02-13")


def day(number):
    return pd.Timestamp("2021-03-01") + pd.to_timedelta(number, "D")


def gamma_days(mean, sd, first=0):
    """The share of a gamma distribution that is nearest to each day. Days before `first` get none."""
    weights = np.diff(stats.gamma((mean / sd) ** 2, scale=sd**2 / mean).cdf(np.arange(81) - 0.5))
    weights[:first] = 0
    return weights / weights.sum()


def renewal(reproduction, weights, imported, seed=None):
    """Local infections on each day. With a seed they are Poisson."""
    random = np.random.default_rng(seed)
    imported = np.pad(np.asarray(imported, float), (0, len(reproduction) - len(imported)))
    local = np.zeros(len(reproduction))
    for today, value in enumerate(reproduction):
        due = value * np.convolve(local + imported, weights)[today]
        local[today] = due if seed is None else random.poisson(due)
    return local


def line_list(counts, seed=0, mean=5.0, sd=3.0):
    """A row for each of the counts' cases, with a gamma delay to its report."""
    days = np.repeat(np.arange(len(counts)), np.asarray(counts, int))
    delays = np.random.default_rng(seed).gamma((mean / sd) ** 2, sd**2 / mean, len(days)).round()
    return pd.DataFrame({"onset_date": day(days), "report_date": day(days + delays)})


def by_level(rows):
    """From hubverse rows, to a row a horizon and a column a level."""
    return rows.pivot(index="horizon", columns="output_type_id", values="value")
