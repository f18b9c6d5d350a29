"""The report of a fit."""

import datetime
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup

from seirkit._fitting.implied import implied_values
from seirkit._fitting.saved_fit import FitRecord, FittedSeries, Profile
from seirkit._model.model import Model, definition_of
from seirkit._report.charts.plot import Plot, Trace
from seirkit._report.charts.theme import BLUE, INK, PALETTE, VERMILION
from seirkit._report.fit.files import (
    METHOD_NAMES,
    error_rows,
    estimate_in_words,
    estimate_rows,
    headline,
    in_words,
    likelihood_line,
    profile_intervals,
)
from seirkit._report.pages import pictures, render, wide_picture
from seirkit._scoring import QUANTILE_LEVELS

_MOST_CHARTS = 12
_MOST_IMPLIED = 20
_MEASURES = {"level": "on each date", "total": "running total", "new": "new in each period"}


def _plots(record: FitRecord, series: FittedSeries) -> tuple[Plot, Plot]:
    start = datetime.date.fromisoformat(record.start) if record.start else None
    return series_plots(start, series, "Predicted from the data before" if record.particles else "Fit")


def series_plots(start: datetime.date | None, series: FittedSeries, curve: str) -> tuple[Plot, Plot]:
    """The data with the `curve`, and the residuals."""

    def when(day: float) -> datetime.date | float:
        return start + datetime.timedelta(day) if start and is_dated else day

    is_dated = not any(row.day % 1 for row in series.rows)
    table = pd.DataFrame(map(vars, series.rows), pd.Index([when(row.day) for row in series.rows]))
    numbers = table.astype(float)
    periods = [("Data", numbers[~table.is_test], INK), ("Test data", numbers[table.is_test], VERMILION)]
    periods = [period for period in periods if len(period[1])]
    cut = periods[0][1].index[-1] if len(periods) > 1 else None

    def points(column: str) -> list[Trace]:
        return [Trace(name, rows[column], "points", colour=colour) for name, rows, colour in periods]

    # A wide range may run off the top, or it would flatten the data.
    usual = max(numbers.observed.max(), min(numbers.expected.fillna(0).max(), 3 * numbers.observed.max()), 1e-9)
    heights = min(0, numbers.observed.min()), 1.05 * max(usual, min(numbers.upper.fillna(0).max(), 1.6 * usual))
    days = pd.Index([when(one.day) for one in series.forecast])
    fan = pd.DataFrame([dict(zip(QUANTILE_LEVELS, one.quantiles, strict=False)) for one in series.forecast], days)
    later = []
    if len(fan) and series.measure != "total":
        name = "Forecast, with its 95% range"
        heights = (heights[0], max(heights[1], 1.05 * min(fan[0.75].max(), 5 * usual)))
        later = [Trace(name, fan[0.5], colour=PALETTE[3]), Trace(name, fan[0.025], "band", fan[0.975])]
    label = f"{curve}, with its 95% range"
    curves = [Trace(label, numbers.expected, colour=BLUE), Trace(label, numbers.lower, "band", numbers.upper)]
    return (
        Plot([*points("observed"), *curves, *later], "Day", y_range=heights, marked=cut),
        Plot(_with_outliers_at_edge(points("residual")), "Day", "Residual", marked=cut, level=0, height=150),
    )


def _with_outliers_at_edge(traces: list[Trace]) -> list[Trace]:
    """One huge residual, as from a revision of the counts, would flatten all the others."""
    residuals = pd.concat(trace.values for trace in traces)
    sizes = residuals.abs()
    edge = np.ceil(max(6.0, 3 * sizes.quantile(0.9, "lower")))
    if not (sizes > edge).any():
        return traces
    name = f"Beyond ±{edge:,.0f}, drawn at the edge"
    far = Trace(name, residuals[sizes > edge].clip(-edge, edge), "points", colour=PALETTE[3])
    return [*(replace(trace, values=trace.values.where(trace.values.abs() <= edge)) for trace in traces), far]


def _profile_plot(profile: Profile) -> Plot:
    top = max(profile.curve)
    traces = [
        Trace("Highest log-likelihood", pd.Series(profile.log_likelihoods, profile.values), "points"),
        Trace("Profile", pd.Series(profile.curve, profile.curve_values), colour=BLUE),
    ]
    heights = max(min(profile.log_likelihoods), top - 8), max(top, *profile.log_likelihoods)
    return Plot(
        traces,
        profile.name,
        None,
        (min(heights[0], profile.cutoff) - 0.4, heights[1] + 0.4),
        level=profile.cutoff,
        height=220,
    )


def report(record: FitRecord, model: Model) -> str:
    definition = definition_of(model)
    implied = list(implied_values(record, definition).items())[:_MOST_IMPLIED]
    figures: list[dict[str, Any]] = []
    largest = sorted(record.series, key=lambda one: -max(row.observed for row in one.rows))[:_MOST_CHARTS]
    for series in (series for series in record.series if series in largest):
        fit, residuals = (pictures(plot.chart) for plot in _plots(record, series))
        title = f"{series.label}: {_MEASURES.get(series.measure, '')}"
        figures.append({"title": title, "fit": fit, "residuals": residuals})
    return render(
        "fit.html",
        title=f"Fit of {record.model_name}",
        record=record,
        headline=headline(record),
        method=METHOD_NAMES.get(record.method, record.method),
        estimates=estimate_rows(record),
        implied={name: estimate_in_words(*one) for name, one in implied},
        titles=definition.as_written.titles,
        errors=error_rows(record),
        figures=figures,
        likelihood=likelihood_line(record),
        profile_intervals=profile_intervals(record),
        profiles={one.name: pictures(_profile_plot(one).chart) for one in record.profiles or []},
        undrawn=len(record.series) - len(figures),
        equations=model.equations(),
    )


def notebook_view(record: FitRecord) -> str:
    charts = [wide_picture(_plots(record, series)[0].chart) for series in record.series[:_MOST_CHARTS]]
    return Markup("<div><pre>{}</pre>{}</div>").format(
        "\n".join([in_words(record), *record.cautions]), Markup().join(charts)
    )
