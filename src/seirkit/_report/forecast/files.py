"""The contents of a forecast's summary.json and rt.csv."""

import math
from collections.abc import Iterable
from typing import Any

import pandas as pd

from seirkit._forecasting.results import Estimate, ForecastSet, RecentSkill, RegionForecast
from seirkit._report.forecast.finding import finding, overall_finding, skill_in_words
from seirkit._report.forecast.heading import region_heading

SUMMARY_FORMAT = 1


def _interval(estimate: Estimate) -> dict[str, float | None]:
    return {key: value if math.isfinite(value) else None for key, value in estimate._asdict().items()}


def rt_rows(histories: Iterable[tuple[str, pd.DataFrame]]) -> pd.DataFrame:
    """From each location's table of R(t). A date on which it is not known has no row."""
    names = {"median": "R", "lower95": "lower", "upper95": "upper"}
    columns = ["date", "location", *names.values(), "mean"]
    tables = [
        table.assign(date=[date.isoformat() for date in table.date], location=location).rename(columns=names)[columns]
        for location, table in histories
    ]
    return pd.concat(tables).dropna().reset_index(drop=True) if tables else pd.DataFrame(columns=columns)


def summary(forecasts: ForecastSet) -> dict[str, Any]:
    first = forecasts.regions[0]
    provenance = forecasts.provenance.as_json()
    head = {
        "format": SUMMARY_FORMAT,
        "finding": " ".join(overall_finding(forecasts)),
        "reference_date": first.last_date.isoformat(),
        "period_days": first.series.period,
        "series": first.measure.name,
    }
    if not forecasts.is_of_many:
        history = first.reproduction.dropna()[["date", "median", "lower95", "upper95"]].to_numpy().tolist()
        by_date = [{"date": date.isoformat(), **_interval(Estimate(*values))} for date, *values in history]
        return {**head, **_of_region(first), **provenance, "R_by_date": by_date}
    regions = {forecast.region: _of_region(forecast) for forecast in forecasts.regions}
    return {
        **head,
        "parameters": {
            f"{name}@{key}": dict(one) for key in regions for name, one in regions[key]["parameters"].items()
        },
        "if_growth_continues": _interval(forecasts.continued),
        "record": _skill(forecasts.skill),
        "failed_regions": dict(forecasts.failures),
        "cautions": [note.text for note in forecasts.notes if note.is_caution],
        "notes": [note.text for note in forecasts.notes if not note.is_caution],
        **provenance,
        "regions": regions,
    }


def _skill(skill: RecentSkill) -> dict[str, Any]:
    return {
        "finding": skill_in_words(skill),
        "relative_wis": skill.relative_score,
        "coverage_95": skill.inside / skill.counts if skill.counts else None,
        "counts": skill.counts,
        "cut_offs": sorted(date.isoformat() for date in skill.dates),
    }


def _of_region(forecast: RegionForecast) -> dict[str, Any]:
    trend = forecast.trend
    parameters = {}
    direction = None
    if trend:
        times = {"doubling_time": trend.time_to("double"), "halving_time": trend.time_to("halve")}
        parameters = {"R": trend.reproduction} if trend.reproduction else {}
        parameters["growth_rate"] = trend.growth_rate
        parameters |= {name: time for name, time in times.items() if math.isfinite(time.upper)}
        direction = {
            "chance_of_growth": trend.chance_of_growth,
            **{name: _interval(time) for name, time in times.items()},
        }
    parameters |= {f"model.{name}" if name in parameters else name: one for name, one in forecast.parameters.items()}
    return {
        "finding": " ".join(finding(forecast)),
        "parameters": {name: _interval(estimate) for name, estimate in parameters.items()},
        "trend": direction,
        "forecast_last" if forecast.measure.is_level else "forecast_total": _interval(forecast.total),
        "if_growth_continues": _interval(forecast.continued),
        "still_expected": forecast.nowcast and forecast.nowcast.still_expected,
        "heading": region_heading(forecast),
        "name": forecast.place,
        "location": forecast.location,
        "record": _skill(forecast.skill),
        "dumps": [
            {"date": forecast.series.date(index).isoformat(), "cases": float(forecast.series.counts[index])}
            for index in forecast.dumps
        ],
        "cautions": [note.text for note in forecast.notes if note.is_caution],
        "notes": [note.text for note in forecast.notes if not note.is_caution],
    }
