"""The charts of a forecast: cases with the fan, and R(t)."""

import datetime
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from seirkit._arrays import Floats
from seirkit._data.cases.periods import MONTHLY, date_after
from seirkit._days import NumberedDay
from seirkit._forecasting.results import BANDS, RegionForecast, fan_table
from seirkit._notes import short_date
from seirkit._report.charts.plot import Plot, Trace
from seirkit._report.charts.theme import BLUE, DARK_RED, GREY, INK, VERMILION, Chart, date_axis, fitted
from seirkit._report.forecast.finding import chance

_RECENT_PERIODS = {1: 70, 7: 30, MONTHLY: 36}
_BAR = "#b8c2cc"
_EXPECTED = "#8fd3bf"
_EXPECTED_RANGE = "#00664a"
_IMPORTED = "#cc79a7"
_DAYS_BEFORE_EARLIEST = {1: 14, 7: 56, MONTHLY: 365}


def first_recent(forecast: RegionForecast) -> int:
    """The period from which a long series is drawn, so that its past does not dwarf the forecast."""
    shown = max(_RECENT_PERIODS[forecast.series.period], 2 * len(forecast.quantiles))
    return len(forecast.series.counts) - shown if len(forecast.series.counts) > 1.5 * shown else 0


def _reports(forecast: RegionForecast, first: int) -> pd.DataFrame:
    series = forecast.series
    cases = series.shared_counts
    indices = np.arange(len(cases))
    table = pd.DataFrame(
        {
            "date": [series.date(index) for index in indices],
            "cases": cases,
            "dump": np.isin(indices, forecast.set_aside),
        }
    )[first:]
    return table[table.cases >= 0]


def ceiling(forecast: RegionForecast, first: int, with_forecast: bool = True) -> float:
    """The top of the axis. Dumps and the far tail of the fan may run off it, or they would flatten the rest."""
    reports = _reports(forecast, first)
    fan = forecast.fan
    usual = max(
        [forecast.measure.least_top, *reports.cases[~reports.dump], *forecast.incidence["median"][-len(reports) :]]
    )
    if forecast.imports is not None:
        usual = max(usual, float((np.nan_to_num(forecast.series.counts) + forecast.imports)[first:].max()))
    if forecast.nowcast:
        usual = max(usual, forecast.nowcast_fan.upper50.max())
    if not with_forecast:
        return float(1.1 * usual)
    usual = max([usual, *fan.upper50, *fan.reported.dropna()])
    top = max(usual, min(fan.upper95.max(), 2 * usual))
    # A limit that is far out of reach would flatten everything else.
    if forecast.capacity and forecast.capacity.limit <= max(4 * top, fan.upper95.max()):
        top = max(top, 1.08 * forecast.capacity.limit)
    return float(1.06 * top)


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
    is_dated: bool,
    layers: list[Chart],
    dates: tuple[datetime.datetime, datetime.datetime],
    y: Chart,
    width: int,
    height: float,
) -> Chart:
    x = date_axis("date", (dates[1] - dates[0]).days, width)
    if not is_dated:
        # Day 0 is the origin of the chart's own time.
        first, last = (date.replace(tzinfo=datetime.UTC).timestamp() / 86_400 for date in dates)
        step = next(step for step in (1, 2, 5, 10, 20, 50, 100, 500, 5000) if (last - first) / step < width / 50)
        ticks = [86_400_000 * day for day in range(math.ceil(first / step) * step, math.floor(last) + 1, step)]
        x["axis"] = {"title": "Day", "values": ticks, "labelExpr": "round(toNumber(datum.value) / 86400000)"}
    x["scale"]["domain"] = [1000 * date.replace(tzinfo=datetime.UTC).timestamp() for date in dates]
    return {**fitted(width, height), "encoding": {"x": x, "y": {"type": "quantitative", **y}}, "layer": layers}


def _moment(date: datetime.date, days: float = 0) -> datetime.datetime:
    return datetime.datetime.combine(date, datetime.time()) + datetime.timedelta(days)


def _bars(table: pd.DataFrame, colour: str, half: float) -> Chart:
    """From each date's `low` to its `high`."""
    edges = {
        "begin": [_moment(date, -half) for date in table.date],
        "end": [_moment(date, half) for date in table.date],
    }
    return _layer(
        table.assign(**edges), {"type": "rect", "color": colour, "clip": True}, x="begin", x2="end", y="high", y2="low"
    )


def _beyond_reports(forecast: RegionForecast, first: int, half: float) -> list[Chart]:
    """On top of the reported bars: what is still expected, and then the imported cases."""
    series = forecast.series
    dates = [series.date(index) for index in range(len(series.counts))]
    heights = np.nan_to_num(series.counts / series.spans).clip(0)
    layers = []
    if forecast.nowcast:
        fan = forecast.nowcast_fan
        expected = pd.DataFrame({"date": fan.date, "low": heights[-len(fan) :], "high": fan["median"]})
        layers.append(_bars(expected[(expected.high > expected.low) & (fan.date >= dates[first])], _EXPECTED, half))
        heights[-len(fan) :] = np.maximum(expected.low, expected.high)
    if forecast.imports is not None:
        imported = pd.DataFrame({"date": dates, "low": heights, "high": heights + forecast.imports})[first:]
        layers.append(_bars(imported[imported.high > imported.low], _IMPORTED, half))
    return layers


def _nowcast_ranges(forecast: RegionForecast, first: int, stretch: float) -> list[Chart]:
    if forecast.nowcast is None:
        return []
    fan = forecast.nowcast_fan
    # A range that is a small part of its count would only clutter the bars.
    fan = fan[
        (fan.date >= forecast.series.date(first))
        & (fan.upper95 - fan.lower95 > 0.1 * fan["median"] + forecast.measure.least_top)
    ]
    whisker = {"type": "rule", "color": _EXPECTED_RANGE, "strokeWidth": 1, "clip": True}
    return [_layer(fan, whisker, y="lower95", y2="upper95"), _later_dots(fan, stretch)]


def _later_dots(fan: pd.DataFrame, stretch: float) -> Chart:
    dot = {"type": "circle", "color": INK, "size": 30 * stretch**2, "opacity": 1, "clip": True}
    return _layer(fan[fan.reported >= 0], dot, y="reported")


def _capacity_marks(forecast: RegionForecast, first: int, top: float, width: int) -> list[Chart]:
    if (risk := forecast.capacity) is None:
        return []
    label = f"Capacity {risk.limit:,.10g}{' ↑' if risk.limit > top else ''}: "
    label += "already passed" if risk.is_over_now else f"chance {chance(risk.chance)}"
    is_dated = risk.first_date is not None and risk.chance >= 0.01 and not risk.is_over_now
    label += f", around {short_date(risk.first_date)}" if risk.first_date and is_dated else ""
    ends = [_moment(forecast.series.date(first)), _moment(forecast.future_dates[-1])]
    line = pd.DataFrame({"date": ends, "height": min(risk.limit, top), "label": label})
    place = {"baseline": "top", "dy": 4} if risk.limit > 0.94 * top else {"baseline": "bottom", "dy": -4}
    text = {"type": "text", "align": "left", "dx": 4, "fontSize": 13 if width > 400 else 11, "color": DARK_RED, **place}
    layers = [_layer(line[:1], {**text, "fontWeight": "bold"}, y="height", text="label")]
    if risk.limit <= top:
        layers.append(_layer(line, {"type": "line", "color": DARK_RED, "strokeWidth": 1.5}, y="height"))
    if risk.first_date and is_dated:
        point = {"type": "point", "shape": "diamond", "filled": True, "size": 110, "opacity": 1, "color": DARK_RED}
        layers.append(_layer(line[:1].assign(date=_moment(risk.first_date)), point, y="height"))
    return layers


def earlier_plot(forecast: RegionForecast, earlier: Sequence[tuple[datetime.date, Floats]]) -> Plot:
    """Earlier forecasts, each by its cut-off and quantiles, over what was then reported."""
    series = forecast.series
    begin = min(date for date, _ in earlier) - datetime.timedelta(_DAYS_BEFORE_EARLIEST[series.period])
    reports = _reports(forecast, 0)
    reports = reports[reports.date >= begin]
    end = max(date_after(date, len(quantiles), series.period) for date, quantiles in earlier)
    later = forecast.fan.set_index("date").reported.dropna()
    later = later[later.index <= end]
    traces = [Trace("Reported", pd.concat([reports.set_index("date").cases, later]), "points")]
    highest = float(max([series.measure.least_top, *reports.cases[~reports.dump], *later]))
    tops = []
    for cut_off, quantiles in sorted(earlier, key=lambda pair: pair[0]):
        dates = [date_after(cut_off, step, series.period) for step in range(1, len(quantiles) + 1)]
        fan = fan_table(dates, quantiles, np.zeros(len(dates))).set_index("date")
        name = f"From {short_date(cut_off)}"
        traces += [
            Trace(name, fan["median"], "line" if len(fan) > 1 else "points"),
            Trace(name, fan.lower95, "band", fan.upper95),
        ]
        tops.append(fan.upper95.max())
    if isinstance(begin, NumberedDay):
        traces = [one.by_day_number() for one in traces]
    return Plot(
        traces,
        "Day" if isinstance(begin, NumberedDay) else None,
        y_range=(0, 1.05 * min(max(highest, *tops), 2 * highest)),
    )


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
        *_beyond_reports(forecast, first, half),
        _layer(reports[~reports.dump], {"type": "rect", "color": _BAR}, x="begin", x2="end", y="top", y2="zero"),
        _layer(dumps, {"type": "rect", "color": VERMILION, "opacity": 0.75}, x="begin", x2="end", y="top", y2="zero"),
        _layer(history, {"type": "line", "color": GREY, "strokeWidth": 1.5, "clip": True}, y="median"),
    ]
    last = forecast.last_date
    if with_forecast:
        layers += _nowcast_ranges(forecast, first, stretch)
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
            _later_dots(fan, stretch),
            *_capacity_marks(forecast, first, top, width),
        ]
    ticks = {"format": ",d", "tickMinStep": 1} if series.measure.is_count else {"format": ",~r"}
    y = {"scale": {"domain": [0, top], "nice": False}, "axis": {"title": None, **ticks}}
    dates = _moment(series.date(first), -series.period / 2), _moment(last, series.period / 2)
    return _frame(not isinstance(last, NumberedDay), layers, dates, y, width, (330 if with_forecast else 210) * stretch)


def reproduction_chart(history: pd.DataFrame, other: pd.DataFrame | None, width: int, stretch: float) -> Chart:
    """Each has `date` and BANDS. The `other` is a second estimate, to check the first by."""
    top = 1.05 * max(1.5, min(history.upper95.max(), 1.5 * history.upper50.max()))
    dates = _moment(history.date.iloc[0]), _moment(history.date.iloc[-1])
    threshold = pd.DataFrame({"date": dates, "one": 1})
    layers = [
        *_bands(history),
        _layer(threshold, {"type": "line", "color": INK, "strokeWidth": 1, "strokeDash": [4, 3]}, y="one"),
    ]
    if other is not None:
        line = {"type": "line", "color": VERMILION, "clip": True, "invalid": "break-paths-filter-domains"}
        # The renderer drops a line that goes very far off the chart.
        other = other.assign(**{band: other[band].clip(upper=10 * top) for band in BANDS})
        layers.append(_layer(other, {**line, "strokeWidth": 1.8}, y="median"))
        layers += [_layer(other, {**line, "strokeWidth": 0.6}, y=band) for band in ("lower95", "upper95")]
    y = {"scale": {"domain": [0, top], "nice": False}, "axis": {"title": None}}
    return _frame(not isinstance(history.date.iloc[0], NumberedDay), layers, dates, y, width, 240 * stretch)
