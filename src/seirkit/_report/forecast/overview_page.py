"""The report of a forecast of many regions."""

from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup

from seirkit._data.cases.periods import MONTHLY, periods_later
from seirkit._days import NumberedDay
from seirkit._forecasting.results import BANDS, ForecastSet, RegionForecast
from seirkit._notes import counted, long_date, short_date
from seirkit._report.charts.fan_svg import Fan, fans_over_counts
from seirkit._report.forecast.changes import ChangeSet, changes_in_words, overall_changes
from seirkit._report.forecast.drivers import drivers_in_words
from seirkit._report.forecast.finding import (
    capacity_in_words,
    chance,
    expectation,
    has_skill,
    overall_finding,
    skill_in_words,
)
from seirkit._report.forecast.heading import region_heading, shows_trend
from seirkit._report.forecast.latest import latest_of, span_of
from seirkit._report.forecast.page import NOWCAST_ROWS, fitted_values, kind_of_data, still_expected, table_rows
from seirkit._report.pages import render
from seirkit._scoring import QUANTILE_LEVELS

_MOST_CHARTS = 200
_MEDIAN_AND_ENDS = [QUANTILE_LEVELS.index(level) for level in (0.5, 0.025, 0.975)]
_MOST_IN_NOTEBOOK = 12
_RECENT_PERIODS = {1: 42, 7: 16, MONTHLY: 24}


def _largest_first(forecasts: ForecastSet) -> list[RegionForecast]:
    return sorted(forecasts.regions, key=lambda forecast: (not forecast.is_total, -forecast.total.estimate))


def report(forecasts: ForecastSet, credit: str, changes: ChangeSet | None) -> str:
    first = forecasts.regions[0]
    return render(
        "overview.html",
        forecasts=forecasts,
        forecast=first,
        provenance=forecasts.provenance,
        title=f"{first.measure.title} forecast for {counted(len(forecasts.parts), 'region')}",
        finding=overall_finding(forecasts),
        drivers=drivers_in_words(forecasts.parts),
        data_kind=kind_of_data(first.series),
        span=span_of(first.series),
        has_rates=any(one.population and one.measure.is_count for one in forecasts.regions),
        skill=skill_in_words(forecasts.skill),
        has_skill=has_skill(forecasts.skill),
        unit=first.series.unit,
        ahead=counted(len(first.quantiles), first.series.unit),
        last_date=long_date(first.last_date),
        regions=[_region(one, k < _MOST_CHARTS, changes) for k, one in enumerate(_largest_first(forecasts))],
        has_capacity=any(one.capacity for region in forecasts.regions for one in region.all_series),
        changes=changes and overall_changes(forecasts, changes),
        since=next((long_date(one.since) for own in (changes or {}).values() for one in own.values()), ""),
        has_later=any(np.isfinite(forecast.later).any() for forecast in forecasts.regions),
        fitted=fitted_values(forecasts),
        credit=credit,
    )


def _capacity_cell(forecast: RegionForecast) -> tuple[str, str]:
    risk = next((one.capacity for one in forecast.all_series if one.capacity), None)
    if risk is None or risk.is_over_now:
        return "already" if risk else "", ""
    return chance(risk.chance), short_date(risk.first_date) if risk.first_date and risk.chance >= 0.01 else ""


def _brief(forecast: RegionForecast) -> dict[str, Any]:
    """The latest figure, and the forecast of the next."""
    measure = forecast.measure
    following = None
    if forecast.series.period != 1:
        following = [measure.figure(value) for value in forecast.quantiles[0, _MEDIAN_AND_ENDS]]
    if (latest := latest_of(forecast)) is None:
        return {"latest": "", "next": following}
    change = "" if latest.change is None else f"{latest.change:+,.0%}".replace("-", "−").replace("−0%", "+0%")
    return {
        "latest": measure.figure(latest.value),
        "when": "" if latest.date == forecast.last_date else short_date(latest.date),
        "expected": f"{measure.about(latest.expected)} expected" if latest.expected else "",
        "rate": "" if latest.per_100_000 is None else f"{latest.per_100_000:,.{1 + (latest.per_100_000 < 1)}f}",
        "change": change,
        "before": "" if latest.before is None else f"from {measure.figure(latest.before)}",
        "next": following,
    }


def _region(forecast: RegionForecast, is_drawn: bool, changes: ChangeSet | None) -> dict[str, Any]:
    reproduction = None if forecast.recent.are_too_few else forecast.trend and forecast.trend.reproduction
    relative = forecast.skill.relative_score
    name = forecast.place or "all"
    total = forecast.total
    measure = forecast.measure
    return {
        "name": name
        + (f" ({forecast.region})" if name != forecast.region else "")
        + (", the total" if forecast.is_total else ""),
        "heading": region_heading(forecast),
        "reproduction": [f"{value:.2f}" for value in reproduction or ()],
        "total": [measure.about(value) for value in total],
        "continued": measure.about(forecast.continued.estimate) if shows_trend(forecast) else "",
        **_brief(forecast),
        "capacity": _capacity_cell(forecast),
        "limits": [capacity_in_words(one) for one in forecast.all_series if one.capacity],
        "more": [
            *filter(None, [drivers_in_words([forecast])]),
            *map(expectation, forecast.others),
            *(changes_in_words(forecast, changes[forecast.location]) if changes else []),
        ],
        "still_expected": still_expected(forecast),
        "relative": "unknown" if relative is None else f"{relative:.2f}",
        "has_no_skill": relative is not None and relative >= 1,
        "skill": skill_in_words(forecast.skill),
        "cautions": [f"{forecast.misfit}."] * bool(forecast.misfit)
        + [note.text for note in forecast.notes if note.is_caution],
        "notes": [note.text for note in forecast.notes if not note.is_caution],
        "chart": _chart(forecast) if is_drawn else None,
        "rows": table_rows(forecast) if is_drawn else [],
        "seen": bool(np.isfinite(forecast.later).any()),
    }


def _chart(forecast: RegionForecast) -> Markup:
    series = forecast.series
    fan = forecast.fan
    horizon = len(forecast.quantiles)
    past = (series.counts / series.spans)[-max(_RECENT_PERIODS[series.period], 2 * horizon) :]
    days = periods_later(forecast.last_date.toordinal(), np.arange(1 - len(past), horizon + 1), series.period)
    is_dump = np.isin(np.arange(len(series.counts))[-len(past) :], forecast.set_aside)
    usual = float(np.nanmax([series.measure.least_top, *past[~is_dump], *fan.upper50, *forecast.later]))
    top = 1.06 * max(usual, min(fan.upper95.max(), 2 * usual))
    limit = forecast.capacity.limit if forecast.capacity and forecast.capacity.limit <= 2 * top else None
    top = max(top, 1.06 * (limit or 0))
    if forecast.nowcast:
        shown = min(NOWCAST_ROWS[series.period], len(past))
        fan = pd.concat([forecast.nowcast_fan[-shown:], fan])
    fans = [Fan(days[-len(fan) :], fan[list(BANDS)].to_numpy())]
    return fans_over_counts(
        days,
        np.append(past, forecast.later),
        fans,
        top,
        340,
        150,
        forecast.last_date.toordinal(),
        not isinstance(forecast.last_date, NumberedDay),
        limit,
        series.measure.is_count,
    )


def notebook_view(forecasts: ForecastSet) -> str:
    card = Markup('<div style="width: 280px"><b>{}</b>{}</div>')
    cards = [card.format(one.place, _chart(one)) for one in _largest_first(forecasts)[:_MOST_IN_NOTEBOOK]]
    series = forecasts.regions[0].series
    style = "display: flex; flex-wrap: wrap; gap: 8px; background: white; color: black"
    return Markup('<div><p>{}</p><div style="{}">{}</div><p><small>{} {}</small></p></div>').format(
        " ".join(overall_finding(forecasts)),
        style,
        Markup().join(cards),
        f"{series.measure.heading(series.unit)} in the largest regions, and forecasts with 50% and 95% ranges.",
        skill_in_words(forecasts.skill),
    )
