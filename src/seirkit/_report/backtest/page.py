"""The backtest's report."""

import math
from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup

from seirkit._backtesting.results import BacktestResults
from seirkit._backtesting.rounds import FLAT
from seirkit._backtesting.scores import EVERY, INTERVALS, NOWCAST, PARTS
from seirkit._forecasting.results import BAND_LEVELS
from seirkit._notes import counted, long_date
from seirkit._report.backtest.files import finding, nowcast_finding, whole_finding
from seirkit._report.charts.fan_svg import Fan, fans_over_counts
from seirkit._report.charts.plot import Plot, Trace
from seirkit._report.charts.theme import GREY, PALETTE, SIZES
from seirkit._report.pages import pictures, render

_MOST_CURVES = 6
_MOST_COLUMNS = 4
_MOST_CHARTS = 120
# With no more charts than this, each takes the page's width.
_FEW_CHARTS = 8


def _figure(value: float, form: str = ".2f") -> str:
    if math.isnan(value):
        return "–"
    return format(value, ",.0f" if value >= 100 and "%" not in form else form)


def _overall(results: BacktestResults) -> list[dict[str, Any]]:
    natural = results.overall().sort_values("relative_wis")
    log = results.overall("log")
    return [
        {
            "name": model,
            "is_own": model in results.models,
            "tasks": f"{row['tasks']:,}",
            "relative": [_figure(row["relative_wis"]), _figure(log.relative_wis[str(model)])],
            "coverage": [_figure(row[f"coverage_{percent}"], ".0%") for percent in (50, 95)],
            "parts": [
                _figure(row[name], ".1f" if results.truth.leader.measure.is_count else ".3g")
                for name in (*PARTS, "mae")
            ],
            "mape": _figure(row["mape"] / 100, ",.0%"),
        }
        for model, row in natural.to_dict("index").items()
    ]


def _shown(results: BacktestResults) -> list[str]:
    """The user's own models, and then the best of those that were supplied."""
    ranked = results.overall().sort_values("relative_wis").index
    return [*results.models, *(name for name in ranked if name in results.supplied)]


def _breakdown(results: BacktestResults, key: str, models: list[str]) -> list[tuple[str, list[tuple[str, str, bool]]]]:
    rows = results.scores[(results.scores.scale == "natural") & (results.scores[key] != EVERY)]
    cells = {
        (row["model"], row[key]): (
            _figure(row["relative_wis"]),
            _figure(row["coverage_95"], ".0%"),
            row["relative_wis"] >= 1,
        )
        for row in rows.to_dict("records")
    }
    return [
        (
            _label(results, name) if key == "region" else name,
            [cells.get((one, name), ("–", "", False)) for one in models],
        )
        for name in rows[key].unique()
    ]


def _label(results: BacktestResults, region: str) -> str:
    name = f"{results.names[region]} ({region})" if region in results.names else region
    return name + (", the total" if region in results.truth.totals else "")


def _calibration(results: BacktestResults, models: list[str]) -> Plot:
    tasks = results.tasks[(results.tasks.scale == "natural") & ~results.tasks.region.isin(results.truth.totals)]
    shares = 100 * tasks.groupby("model")[[f"coverage_{percent}" for percent in INTERVALS]].mean()
    traces = [Trace("as claimed", pd.Series([0, 100], [0, 100]), "dashes", colour=GREY)]
    for name, colour in [*zip(models, PALETTE, strict=False), (FLAT, PALETTE[-1])]:
        if name in shares.index:
            traces.append(Trace(name, pd.Series(shares.loc[name].to_numpy(), INTERVALS), colour=colour))
    return Plot(traces, "The range, in %", "Counts that it held, in %", (0, 100), height=320)


def _past_forecasts(results: BacktestResults, model: str, region: str, width: int, height: float) -> Markup:
    series = results.truth.series[region]
    fans = list[Fan]()
    own = results.forecasts.xs((model, region), level=("model", "region"))
    for _, rows in own.groupby("cut_off"):
        days = rows.index.get_level_values("end").to_numpy()
        if not fans or days[0] > fans[-1].days[-1]:
            fans.append(Fan(days, rows[list(BAND_LEVELS)].to_numpy()))
    days = series.days
    reach = series.period * results.horizon
    is_near = (days >= results.cut_offs[0].toordinal() - reach) & (days <= results.cut_offs[-1].toordinal() + reach)
    counts = (series.counts / series.spans)[is_near]
    # One dump would flatten all the rest.
    highest = np.sort(np.append(counts[counts >= 0], [series.measure.least_top] * 2))[-2:]
    top = 1.4 * min(highest[1], 1.5 * highest[0])
    return fans_over_counts(days[is_near], counts, fans, top, width, height, are_whole=series.measure.is_count)


def _charts(results: BacktestResults) -> tuple[list[tuple[str, dict[str, Markup]]], int]:
    """Each one's title and pictures, and how many there could have been."""
    sizes = results.tasks.groupby("region")["observed"].mean().sort_values(ascending=False)
    made = set(zip(results.tasks.model, results.tasks.region, strict=True))
    pairs = [(model, region) for region in sizes.index for model in results.models if (model, region) in made]
    widths = SIZES if len(pairs) <= _FEW_CHARTS else {"any": (370, 0.65)}
    charts = []
    for model, region in pairs[:_MOST_CHARTS]:
        title = ": ".join(
            ([_label(results, region)] if len(sizes) > 1 else []) + ([model] if len(results.models) > 1 else [])
        )
        drawn = {
            size: _past_forecasts(results, model, region, width, 260 * tall) for size, (width, tall) in widths.items()
        }
        charts.append((title, drawn))
    return charts, len(pairs)


def report(results: BacktestResults) -> str:
    shown = _shown(results)
    charts, possible = _charts(results)
    leader = results.truth.leader
    parts = [name for name in results.truth.series if name not in results.truth.totals]
    place = counted(len(parts), "region") if len(parts) > 1 else parts[0]
    by_horizon = _breakdown(results, "horizon", shown[:_MOST_COLUMNS])
    return render(
        "backtest.html",
        title="Backtest" + (f" for {place}" if place != "all" else ""),
        results=results,
        finding=finding(results),
        unit=leader.unit,
        rounds=counted(len(results.cut_offs), "cut-off"),
        dates=[long_date(results.cut_offs[k]) for k in (0, -1)],
        ahead=counted(results.horizon, leader.unit),
        overall=_overall(results),
        columns=shown[:_MOST_COLUMNS],
        by_horizon=[row for row in by_horizon if row[0].isdigit() and row[0] != "0"],
        nowcast_finding=nowcast_finding(results),
        by_age=[
            (label.lstrip("-"), cells) for label, cells in by_horizon[::-1] if label != NOWCAST and int(label) <= 0
        ],
        by_region=_breakdown(results, "region", shown[:_MOST_COLUMNS]),
        calibration=pictures(_calibration(results, shown[:_MOST_CURVES]).chart),
        charts=charts,
        are_cards=possible > _FEW_CHARTS,
        are_all_drawn=possible == len(charts),
    )


def notebook_view(results: BacktestResults) -> str:
    table = results.overall()[["tasks", "wis", "relative_wis", "coverage_50", "coverage_95", "mae", "mape"]]
    return Markup("<div><p>{}</p>{}</div>").format(whole_finding(results), Markup(table.round(3).to_html()))
