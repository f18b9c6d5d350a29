"""The forecast report."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from markupsafe import Markup

from seirkit._data.cases.periods import ADJECTIVES, MONTHLY
from seirkit._data.cases.series import Series
from seirkit._days import NumberedDay
from seirkit._forecasting.results import BANDS, ForecastSet, RegionForecast
from seirkit._notes import about, counted, long_date
from seirkit._report.charts.theme import Chart
from seirkit._report.fit.files import estimate_in_words, estimate_rows
from seirkit._report.forecast import charts
from seirkit._report.forecast.changes import ChangeSet, overall_changes
from seirkit._report.forecast.drivers import drivers_in_words
from seirkit._report.forecast.finding import expectation, finding, has_skill, key_figures, skill_in_words
from seirkit._report.forecast.heading import shows_trend
from seirkit._report.pages import pictures, render, wide_picture

NOWCAST_ROWS = {1: 14, 7: 6, MONTHLY: 3}


class Sequel(NamedTuple):
    """A later step that has a report of its own, in a folder beside this one."""

    title: str
    paragraphs: Sequence[str]
    charts: Sequence[Callable[[int, float], Chart]]
    folder: str


def report(forecasts: ForecastSet, credit: str, changes: ChangeSet | None, sequels: Sequence[Sequel] = ()) -> str:
    forecast = forecasts.regions[0]
    series = forecast.series
    fan = forecast.fan
    first = charts.first_recent(forecast)
    seen = fan.dropna()
    has_reproduction = forecast.reproduction["median"].notna().any()
    own_changes = changes[forecast.location] if changes else {}
    earlier = dict(forecast.skill.forecasts)
    if (published := own_changes.get(forecast.name)) and len(published.earlier_quantiles):
        earlier[published.since] = published.earlier_quantiles
    return render(
        "forecast.html",
        changes=changes and overall_changes(forecasts, changes),
        since=next((long_date(one.since) for one in own_changes.values()), ""),
        earlier_chart=pictures(charts.earlier_plot(forecast, list(earlier.items())).chart) if earlier else None,
        others=[_other_series(one) for one in forecast.others],
        sequels=[(one, [pictures(draw) for draw in one.charts]) for one in sequels],
        shows_reproduction=not series.measure.is_level or forecast.forecaster.is_filtered,
        forecast=forecast,
        title=f"{series.measure.title} forecast" + (f" for {forecast.place}" if forecast.place else ""),
        finding=finding(forecast),
        drivers=drivers_in_words([forecast]),
        data_kind=kind_of_data(series),
        provenance=forecasts.provenance,
        skill=skill_in_words(forecast.skill),
        has_skill=has_skill(forecast.skill),
        figures=_figures(forecast),
        nowcast_rows=nowcast_rows(forecast),
        still_expected=still_expected(forecast),
        unit=series.unit,
        first_date=long_date(series.first),
        last_date=long_date(forecast.last_date),
        cases_chart=pictures(functools.partial(charts.cases_chart, forecast, first, True)),
        history_chart=pictures(functools.partial(charts.cases_chart, forecast, 0, False)) if first else None,
        reproduction_chart=pictures(functools.partial(charts.reproduction_chart, forecast.reproduction, None))
        if has_reproduction
        else None,
        shows_dump=any(index >= first for index in forecast.set_aside),
        fan_is_cut=fan.upper95.max() > charts.ceiling(forecast, first),
        seen=counted(len(seen), series.unit) if len(seen) else "",
        inside=int(seen.reported.between(seen.lower95, seen.upper95).sum()),
        rows=table_rows(forecast),
        fitted=fitted_values(forecasts),
        is_renewal=forecast.generation is not None,
        credit=credit,
    )


def kind_of_data(series: Series) -> str:
    """As in "from weekly counts"."""
    return f"{ADJECTIVES[series.period]} {'counts' if series.measure.is_count else series.measure.many}"


def _other_series(forecast: RegionForecast) -> dict[str, Any]:
    return {
        "title": forecast.measure.heading(forecast.series.unit),
        "finding": expectation(forecast),
        "skill": skill_in_words(forecast.skill),
        "chart": pictures(functools.partial(charts.cases_chart, forecast, charts.first_recent(forecast), True)),
    }


def _figures(forecast: RegionForecast) -> list[tuple[str, str, str, str]]:
    has_local_spread = forecast.recent.are_often_imported and not forecast.recent.are_too_few
    if forecast.trend and (shows_trend(forecast) or has_local_spread):
        return key_figures(forecast.trend, forecast.measure, shows_trend(forecast))
    return []


def still_expected(forecast: RegionForecast) -> str | None:
    nowcast = forecast.nowcast
    if nowcast is None or nowcast.still_expected < 2 or not forecast.measure.adds_up:
        return None
    return (
        f"The latest counts are incomplete: about {about(nowcast.still_expected)} more {forecast.measure.many} "
        f"{'may still be' if nowcast.is_assumed else 'are still to be'} reported for the {forecast.series.unit}s "
        f"up to {long_date(forecast.last_date)}."
    )


def nowcast_rows(forecast: RegionForecast) -> list[dict[str, object]]:
    if forecast.nowcast is None or forecast.nowcast.is_assumed:
        return []
    rows = forecast.nowcast_fan[-NOWCAST_ROWS[forecast.series.period] :].to_dict("records")
    return [_table_row(row, forecast.series) for row in rows]


def fitted_values(forecasts: ForecastSet) -> list[tuple[str, str, str]]:
    """The name, estimate and interval of each that holds for the whole report."""
    if forecasts.fit:
        return [(row["name"], row["estimate"], row["interval"]) for row in estimate_rows(forecasts.fit.record)]
    parameters = {} if forecasts.is_of_many else forecasts.regions[0].parameters
    return [(name, *estimate_in_words(*estimate)) for name, estimate in parameters.items()]


def table_rows(forecast: RegionForecast) -> list[dict[str, object]]:
    return [_table_row(row, forecast.series) for row in forecast.fan.to_dict("records")]


def _table_row(row: Mapping[Any, Any], series: Series) -> dict[str, object]:
    date, reported = row["date"], row["reported"]
    label = f"{date:%b %Y}" if series.period == MONTHLY else f"{date:%a} {date.day} {date:%b}"
    names = [name for name in (*BANDS, "reported", "so_far") if name in row]
    return {
        "date": date.isoformat() if isinstance(date, NumberedDay) else label,
        **{name: "" if np.isnan(row[name]) else series.measure.figure(row[name]) for name in names},
        "is_outside": reported < row["lower95"] or reported > row["upper95"],
    }


def notebook_view(forecast: RegionForecast) -> str:
    chart = wide_picture(functools.partial(charts.cases_chart, forecast, charts.first_recent(forecast), True))
    legend = (
        f"{forecast.measure.heading(forecast.series.unit)}. Bars: "
        f"reported{', with what is still expected in green' if forecast.nowcast else ''}. Blue: the forecast, "
        "with 50% and 95% ranges."
    )
    return Markup("<div><p>{}</p>{}<p><small>{} {}</small></p></div>").format(
        " ".join(finding(forecast)), chart, legend, skill_in_words(forecast.skill)
    )
