"""The charts of a forecast: cases with the fan, and R(t)."""

import datetime
import math
from typing import Any

import numpy as np
import pandas as pd

from seirkit._days import NumberedDay
from seirkit._forecasting.results import RegionForecast
from seirkit._report.charts.theme import BLUE, GREY, INK, VERMILION, Chart, date_axis, fitted

_RECENT_PERIODS = {1: 70, 7: 30}
_BAR = "#b8c2cc"


def first_recent(forecast: RegionForecast) -> int:
    """The period from which a long series is drawn, so that its past does not dwarf the forecast."""
    shown = max(_RECENT_PERIODS[forecast.series.period], 2 * len(forecast.quantiles))
    return len(forecast.series.counts) - shown if len(forecast.series.counts) > 1.5 * shown else 0


def _reports(forecast: RegionForecast, first: int) -> pd.DataFrame:
    """A count that covers several periods is shared among them."""
    series = forecast.series
    cases = series.counts / series.spans
    for index in np.flatnonzero(series.spans > 1):
        cases[index - series.spans[index] + 1 : index] = cases[index]
    indices = np.arange(len(cases))
    table = pd.DataFrame(
        {"date": [series.date(index) for index in indices], "cases": cases, "dump": np.isin(indices, forecast.dumps)}
    )[first:]
    return table[table.cases >= 0]


def ceiling(forecast: RegionForecast, first: int, with_forecast: bool = True) -> float:
    """The top of the axis. Dumps and the far tail of the fan may run off it, or they would flatten the rest."""
    reports = _reports(forecast, first)
    fan = forecast.fan
    usual = max([1.0, *reports.cases[~reports.dump], *forecast.incidence["median"][-len(reports) :]])
    if not with_forecast:
        return float(1.1 * usual)
    usual = max([usual, *fan.upper50, *fan.reported.dropna()])
    return float(1.06 * max(usual, min(fan.upper95.max(), 2 * usual)))


def _values(table: pd.DataFrame) -> dict[str, Any]:
    dates = {
        name: table[name].map(
            lambda date: f"{date.isoformat()}Z" if hasattr(date, "hour") else datetime.date.isoformat(date)
        )
        for name in ("date", "begin", "end")
        if name in table
    }
    return {"values": table.assign(**dates).astype(object).where(table.notna(), None).to_dict("records")}


def _layer(table: pd.DataFrame, mark: Chart, **fields: str) -> Chart:
    kinds = {"x": {"type": "temporal"}, "y": {"type": "quantitative"}}
    encoding = {channel: {"field": field, **kinds.get(channel, {})} for channel, field in fields.items()}
    return {"data": _values(table), "mark": mark, "encoding": encoding}


def _bands(table: pd.DataFrame) -> list[Chart]:
    area = {"type": "area", "color": BLUE, "clip": True, "invalid": "break-paths-filter-domains"}
    return [
        _layer(table, {**area, "opacity": 0.16}, y="lower95", y2="upper95"),
        _layer(table, {**area, "opacity": 0.28}, y="lower50", y2="upper50"),
        _layer(table, {**area, "type": "line", "strokeWidth": 2.5}, y="median"),
    ]


def _frame(
    forecast: RegionForecast,
    layers: list[Chart],
    dates: tuple[datetime.datetime, datetime.datetime],
    y: Chart,
    width: int,
    height: float,
) -> Chart:
    x = date_axis("date", (dates[1] - dates[0]).days, width)
    if isinstance(forecast.last_date, NumberedDay):
        # Day 0 is the origin of the chart's own time.
        first, last = (date.replace(tzinfo=datetime.UTC).timestamp() / 86_400 for date in dates)
        step = next(step for step in (1, 2, 5, 10, 20, 50, 100, 500, 5000) if (last - first) / step < width / 50)
        ticks = [86_400_000 * day for day in range(math.ceil(first / step) * step, math.floor(last) + 1, step)]
        x["axis"] = {"title": "Day", "values": ticks, "labelExpr": "round(toNumber(datum.value) / 86400000)"}
    x["scale"]["domain"] = [1000 * date.replace(tzinfo=datetime.UTC).timestamp() for date in dates]
    return {**fitted(width, height), "encoding": {"x": x, "y": {"type": "quantitative", **y}}, "layer": layers}


def _moment(date: datetime.date, days: float = 0) -> datetime.datetime:
    return datetime.datetime.combine(date, datetime.time()) + datetime.timedelta(days)


def cases_chart(forecast: RegionForecast, first: int, with_forecast: bool, width: int, stretch: float) -> Chart:
    series = forecast.series
    top = ceiling(forecast, first, with_forecast)
    half = series.period * (0.42 if len(series.counts) - first < width / 5 else 0.5)
    reports = _reports(forecast, first)
    reports = reports.assign(
        begin=[_moment(date, -half) for date in reports.date],
        end=[_moment(date, half) for date in reports.date],
        zero=0,
        top=reports.cases.clip(upper=top),
    )
    dumps = reports[reports.dump]
    history = forecast.incidence[forecast.incidence.date >= series.date(first)]
    layers = [
        _layer(reports[~reports.dump], {"type": "rect", "color": _BAR}, x="begin", x2="end", y="top", y2="zero"),
        _layer(dumps, {"type": "rect", "color": VERMILION, "opacity": 0.75}, x="begin", x2="end", y="top", y2="zero"),
        _layer(history, {"type": "line", "color": GREY, "strokeWidth": 1.5, "clip": True}, y="median"),
    ]
    last = forecast.last_date
    if with_forecast:
        tall = dumps[dumps.cases > top][-1:]
        text = {"type": "text", "align": "right", "baseline": "top", "dx": -4, "fontSize": 12, "color": "#a34700"}
        fan = forecast.fan
        last = forecast.future_dates[-1]
        # The fan begins and ends with its periods, so that even one period has a width.
        edges = [
            fan[:1].assign(date=_moment(fan.date[0], -series.period / 2)),
            fan,
            fan[-1:].assign(date=_moment(last, series.period / 2)),
        ]
        cut = {"type": "rule", "color": GREY, "strokeDash": [3, 3]}
        layers += [
            _layer(
                tall.assign(label=[f"{cases:,.0f} ↑" for cases in tall.cases]), text, x="begin", y="top", text="label"
            ),
            *_bands(pd.concat(edges)),
            _layer(edges[0].assign(zero=0, top=top), cut, y="zero", y2="top"),
            _layer(
                fan[fan.reported >= 0],
                {"type": "circle", "color": INK, "size": 30 * stretch**2, "opacity": 1},
                y="reported",
            ),
        ]
    y = {"scale": {"domain": [0, top], "nice": False}, "axis": {"title": None, "format": ",d", "tickMinStep": 1}}
    dates = _moment(series.date(first), -series.period / 2), _moment(last, series.period / 2)
    return _frame(forecast, layers, dates, y, width, (330 if with_forecast else 210) * stretch)


def reproduction_chart(forecast: RegionForecast, width: int, stretch: float) -> Chart:
    history = forecast.reproduction
    top = 1.05 * max(1.5, min(history.upper95.max(), 1.5 * history.upper50.max()))
    dates = _moment(history.date.iloc[0]), _moment(forecast.last_date)
    threshold = pd.DataFrame({"date": dates, "one": 1})
    layers = [
        *_bands(history),
        _layer(threshold, {"type": "line", "color": INK, "strokeWidth": 1, "strokeDash": [4, 3]}, y="one"),
    ]
    return _frame(
        forecast,
        layers,
        dates,
        {"scale": {"domain": [0, top], "nice": False}, "axis": {"title": None}},
        width,
        240 * stretch,
    )
