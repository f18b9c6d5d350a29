"""The forecast report."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
from markupsafe import Markup

from seirkit._days import NumberedDay
from seirkit._forecasting.results import BANDS, ForecastSet, RegionForecast
from seirkit._notes import counted, long_date
from seirkit._report.fit.files import estimate_in_words, estimate_rows
from seirkit._report.forecast import charts
from seirkit._report.forecast.finding import departure, finding, has_skill, key_figures, skill_in_words
from seirkit._report.pages import pictures, render, wide_picture


def report(forecasts: ForecastSet, credit: str) -> str:
    forecast = forecasts.regions[0]
    series = forecast.series
    fan = forecast.fan
    first = charts.first_recent(forecast)
    seen = fan.dropna()
    has_reproduction = forecast.reproduction["median"].notna().any()
    return render(
        "forecast.html",
        forecast=forecast,
        title=f"{series.measure.title} forecast" + (f" for {forecast.place}" if forecast.place else ""),
        finding=finding(forecast),
        departure=departure(forecast),
        provenance=forecasts.provenance,
        skill=skill_in_words(forecast.skill),
        has_skill=has_skill(forecast.skill),
        figures=key_figures(forecast.trend, series.measure) if forecast.trend and not forecast.last_report else [],
        unit=series.unit,
        first_date=long_date(series.first),
        last_date=long_date(forecast.last_date),
        cases_chart=pictures(functools.partial(charts.cases_chart, forecast, first, True)),
        history_chart=pictures(functools.partial(charts.cases_chart, forecast, 0, False)) if first else None,
        reproduction_chart=pictures(functools.partial(charts.reproduction_chart, forecast))
        if has_reproduction
        else None,
        shows_dump=any(index >= first for index in forecast.dumps),
        fan_is_cut=fan.upper95.max() > charts.ceiling(forecast, first),
        seen=counted(len(seen), series.unit) if len(seen) else "",
        inside=int(seen.reported.between(seen.lower95, seen.upper95).sum()),
        rows=table_rows(forecast),
        fitted=fitted_values(forecasts),
        credit=credit,
    )


def fitted_values(forecasts: ForecastSet) -> list[tuple[str, str, str]]:
    """The name, estimate and interval of each that holds for the whole report."""
    if forecasts.fit:
        return [(row["name"], row["estimate"], row["interval"]) for row in estimate_rows(forecasts.fit[0])]
    parameters = {} if forecasts.is_of_many else forecasts.regions[0].parameters
    return [(name, *estimate_in_words(*estimate)) for name, estimate in parameters.items()]


def table_rows(forecast: RegionForecast) -> list[dict[str, object]]:
    return [_table_row(row) for row in forecast.fan.to_dict("records")]


def _table_row(row: Mapping[Any, Any]) -> dict[str, object]:
    date, reported = row["date"], row["reported"]
    return {
        "date": date.isoformat() if isinstance(date, NumberedDay) else f"{date:%a} {date.day} {date:%b}",
        **{band: f"{row[band]:,.0f}" for band in BANDS},
        "reported": "" if np.isnan(reported) else f"{reported:,.0f}",
        "is_outside": reported < row["lower95"] or reported > row["upper95"],
    }


def notebook_view(forecast: RegionForecast) -> str:
    chart = wide_picture(functools.partial(charts.cases_chart, forecast, charts.first_recent(forecast), True))
    legend = (
        f"{forecast.measure.heading(forecast.series.unit)}. Bars: reported. Blue: the forecast, "
        "with 50% and 95% ranges."
    )
    return Markup("<div><p>{}</p>{}<p><small>{} {}</small></p></div>").format(
        " ".join(finding(forecast)), chart, legend, skill_in_words(forecast.skill)
    )
