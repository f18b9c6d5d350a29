"""A model's likelihood in words, as tables, and as a page."""

import datetime
from typing import Any

import numpy as np
import pandas as pd

from seirkit._fitting.saved_fit import FittedSeries
from seirkit._notes import counted
from seirkit._particles.likelihood import LikelihoodResults
from seirkit._report.charts.plot import Plot, Trace
from seirkit._report.charts.theme import BLUE, PALETTE, VERMILION
from seirkit._report.fit.files import log_likelihood_entry, log_likelihood_in_words
from seirkit._report.fit.page import series_plots
from seirkit._report.pages import pictures, render

SUMMARY_FORMAT = 1
_MOST_CHARTS = 8
_FIGURES = ("mean", "median", "lower", "upper")


def finding(results: LikelihoodResults) -> str:
    found, options = results.found, results.provenance.options
    figure = log_likelihood_in_words(found.log_likelihood.estimate, found.log_likelihood.standard_error)
    how = "exactly, for the ODE"
    if found.filters:
        how = f"from {counted(len(found.filters), 'filter')} of {counted(options['particles'], 'particle')}"
    return f"The log-likelihood of {counted(found.log_likelihood.values, 'value')} is {figure}, {how}."


def summary(results: LikelihoodResults) -> dict[str, Any]:
    found = results.found
    return {
        "format": SUMMARY_FORMAT,
        "model_name": results.definition.name,
        "start": results.data.start and results.data.start.isoformat(),
        "log_likelihood": log_likelihood_entry(found.log_likelihood),
        "filters": list(found.filters),
        "least_effective_sample_size": None if found.effective is None else float(found.effective.min()),
        "fitted_noise": dict(found.noise),
        "cautions": [note.text for note in found.notes if note.is_caution],
        "notes": [note.text for note in found.notes if not note.is_caution],
        **results.provenance.as_json(),
    }


def _with_dates(table: pd.DataFrame, start: datetime.date | None) -> pd.DataFrame:
    if not (table["day"] % 1).any():
        table["day"] = table["day"].astype(np.int64)
    if start:
        dates = [(start + datetime.timedelta(day)).isoformat() for day in table["day"].tolist()]
        table.insert(list(table).index("day") + 1, "date", dates)
    return table


def values_table(results: LikelihoodResults) -> pd.DataFrame:
    found, regions = results.found, results.definition.regions
    pieces = []
    for target, readings in zip(results.data.fitted, results.data.readings, strict=True):
        place = {"region": readings.region} if regions and readings.region else {}
        pieces.append(pd.DataFrame({"series": target.series, **place, "day": target.ends, "observed": target.values}))
    table = pd.concat(pieces, ignore_index=True)
    for key in ("expected", "lower", "upper") if found.rows else ():
        table[key] = [getattr(row, key) for rows in found.rows or [] for row in rows]
    table["log_likelihood"] = found.pointwise
    if found.effective is not None:
        table["effective_sample_size"] = found.effective
    return _with_dates(table, results.data.start)


def states_table(results: LikelihoodResults) -> pd.DataFrame:
    tracker, regions = results.found.states, results.definition.regions
    if tracker is None:
        return pd.DataFrame()
    pieces = []
    for kind, stops in (("filtered", tracker.filtered), ("smoothed", tracker.smoothed)):
        places = list(regions.labels.names) if regions else [None]
        index = pd.MultiIndex.from_product(
            [[one.day for one in stops], tracker.names, places], names=["day", "name", "region"]
        )
        figures = np.array([one.figures for one in stops]).swapaxes(0, 1).reshape(len(_FIGURES), -1)
        known_to = np.repeat([one.known_to for one in stops], len(tracker.names) * len(places))
        columns = {"estimate": kind, **dict(zip(_FIGURES, figures, strict=True)), "data_to_day": known_to}
        pieces.append(pd.DataFrame(columns, index).reset_index())
    table = pd.concat(pieces, ignore_index=True)
    return _with_dates(table if regions else table.drop(columns="region"), results.data.start)


def _by_time(table: pd.DataFrame) -> pd.DataFrame:
    is_dated = "date" in table and table["day"].dtype.kind == "i"
    return table.set_index(pd.Index(map(datetime.date.fromisoformat, table["date"])) if is_dated else table["day"])


def _state_plots(results: LikelihoodResults) -> dict[str, Plot]:
    """Of those that reach the most people, if there are many."""
    table = states_table(results)
    if not len(table):
        return {}
    table["title"] = table["name"] + " in " + table["region"] if "region" in table else table["name"]
    moves = table.groupby("title", sort=False)["median"].agg(np.ptp)
    plots = {}
    for title in moves.index[moves.rank(method="first", ascending=False) <= _MOST_CHARTS]:
        traces = []
        for kind, colour in (("filtered", PALETTE[3]), ("smoothed", BLUE)):
            rows = _by_time(table[(table["title"] == title) & (table["estimate"] == kind)])
            name = f"{kind.capitalize()}, with its 95% range"
            traces += [Trace(name, rows["median"], colour=colour), Trace(name, rows["lower"], "band", rows["upper"])]
        plots[str(title)] = Plot(traces, "Day", height=190)
    return plots


def _series_plots(results: LikelihoodResults) -> dict[str, Plot]:
    label = "Predicted from the data before" if results.found.filters else "Expected"
    pairs = list(zip(results.data.fitted, results.found.rows or [], strict=False))
    plots = {}
    for target, rows in sorted(pairs, key=lambda pair: -pair[0].values.max())[:_MOST_CHARTS]:
        series = FittedSeries(target.series, "", target.measure, None, rows, [])
        plots[target.label] = series_plots(results.data.start, series, label)[0]
    return plots


def report(results: LikelihoodResults) -> str:
    table = _by_time(values_table(results))
    by_day = table.groupby(level=0)
    surprises = Plot([Trace("Log-likelihood", by_day["log_likelihood"].sum(), "points")], "Day", height=150)
    effective = None
    if "effective_sample_size" in table:
        trace = Trace("Particles", by_day["effective_sample_size"].min(), colour=VERMILION)
        particles = results.provenance.options["particles"]
        effective = pictures(Plot([trace], "Day", y_range=(0, 1.02 * particles), height=150).chart)
    return render(
        "likelihood.html",
        title=f"Likelihood of {results.definition.name}",
        finding=finding(results),
        summary=summary(results),
        series={title: pictures(plot.chart) for title, plot in _series_plots(results).items()},
        surprises=pictures(surprises.chart),
        effective=effective,
        states={title: pictures(plot.chart) for title, plot in _state_plots(results).items()},
    )
