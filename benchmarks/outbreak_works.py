"""The public data that nowcasts and forecasts of new outbreaks are tried on. docs/methods/skill.md has the sources."""

import pandas as pd
from forecast_works import DATA

TEAM_LEVELS = (0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975)
_FINAL_WEEKS = 4
_FIRST_WAVE_CASES = 50
_FIRST_WAVE_DAYS = 56


def sierra_leone() -> pd.DataFrame:
    file = DATA / "outbreaks/ebola_sierra_leone_2014_line_list.csv.gz"
    return pd.read_csv(file, parse_dates=["date_of_onset", "date_of_sample"])[["date_of_onset", "date_of_sample"]]


def german_reports(series: str) -> pd.DataFrame:
    """A weekly triangle as a long table, up to the age at which the hub calls a count final.

    A missed release stays in it as zeros. Each location is a state, or an age group of the whole country.
    """
    rows = pd.read_csv(DATA / f"delays/germany_{series}_triangle.csv.gz", parse_dates=["date"])
    rows["location"] = german_stratum(rows)
    parts = [
        rows[["location", "date"]].assign(
            report_date=rows.date + pd.Timedelta(days=4 + 7 * weeks), count=rows[f"value_{weeks}w"]
        )
        for weeks in range(-1, _FINAL_WEEKS + 1)
        if f"value_{weeks}w" in rows
    ]
    return pd.concat(parts, ignore_index=True).dropna()


def german_stratum(rows: pd.DataFrame) -> pd.Series:
    return rows.location.where(rows.age_group == "00+", "DE aged " + rows.age_group)


def german_nowcasts(series: str) -> pd.DataFrame:
    """The teams', of the last three weeks."""
    rows = pd.read_csv(DATA / "delays/germany_nowcasts.csv.gz", parse_dates=["forecast_date", "target_end_date"])
    rows = rows[(rows.series == series) & (rows.forecast_date - rows.target_end_date).dt.days.between(0, 20)]
    return rows.assign(location=german_stratum(rows), reference_date=rows.forecast_date - pd.Timedelta(days=4))


def small_outbreaks() -> dict[str, pd.Series]:
    """Daily cases. A day that Zika's list leaves out had none."""
    rows = pd.read_csv(DATA / "outbreaks/daily_counts.csv", parse_dates=["date"])
    return {str(name): own.set_index("date").cases.asfreq("D", fill_value=0) for name, own in rows.groupby("outbreak")}


def first_waves() -> dict[str, tuple[pd.Series, pd.DatetimeIndex]]:
    """Each country with 1,000 cases by June 2020, with cut-offs in the eight weeks from its fiftieth."""
    rows = pd.read_csv(DATA / "publishers/time_series_covid19_confirmed_global.csv")
    totals = rows.groupby("Country/Region").sum(numeric_only=True).iloc[:, 2:].T
    totals.index = pd.to_datetime(totals.index, format="%m/%d/%y")
    waves = {}
    for name in totals.columns[totals.loc["2020-05-31"] >= 1000]:
        first = max(totals.index[totals[name] >= _FIRST_WAVE_CASES][0], totals.index[5])
        cut_offs = pd.date_range(first, first + pd.Timedelta(days=_FIRST_WAVE_DAYS), freq="5D")
        cases = totals[name].diff().iloc[1:].rename_axis("date")
        waves[name] = cases[: cut_offs[-1] + pd.Timedelta(days=14)], cut_offs
    return waves


def scored_first_waves() -> dict[str, tuple[pd.Series, pd.DatetimeIndex]]:
    """Every second country by name."""
    return dict(sorted(first_waves().items())[1::2])


def is_growing(cases: pd.Series) -> pd.Series:
    """By date: whether the week up to it had at least 10 cases, and a fifth more than the week before."""
    week = cases.rolling(7, min_periods=1).sum()
    return (week >= 10) & (week >= 1.2 * week.shift(7, fill_value=0))
