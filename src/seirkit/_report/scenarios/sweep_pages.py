"""Sweeps and Sobol indices, in words and charts."""

import functools
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from seirkit._arrays import Floats
from seirkit._notes import Note, counted, joined
from seirkit._report.charts.plot import Plot, Trace
from seirkit._report.charts.theme import BLUE, INK, Chart, fitted
from seirkit._report.scenarios.page import Grid, Page, Section, ranges_in_words
from seirkit._scenarios.experiment import Experiment
from seirkit._scenarios.quantities import OutcomeMeasure
from seirkit._scenarios.wording import capital, figure, target_in_words
from seirkit._spelling import option

_MOST_CURVES = 6
_SPLIT_SHARE = 0.05
_VAGUE = 0.1
_LOG_RANGE = 30


def _rows_of(table: pd.DataFrame, target: OutcomeMeasure) -> pd.DataFrame:
    return table[(table["quantity"] == target.quantity.name) & (table["measure"] == target.label)]


def sweep_page(
    experiment: Experiment, axes: Mapping[str, Floats], targets: Sequence[OutcomeMeasure], table: pd.DataFrame
) -> Page:
    finding = []
    names = list(table.columns[: len(axes)])
    for target in targets:
        rows = _rows_of(table, target).dropna()
        words = capital(target_in_words(target))
        if rows.empty:
            continue
        low, high = (
            f"{figure(row['value'])} ({joined([f'{name} = {row[name]:.4g}' for name in names])})"
            for row in (rows.iloc[rows["value"].argmin()], rows.iloc[rows["value"].argmax()])
        )
        is_flat = figure(rows["value"].min()) == figure(rows["value"].max())
        finding.append(
            f"{words}: " + (f"{figure(rows['value'].min())} throughout." if is_flat else f"from {low} to {high}.")
        )
    notes = []
    is_split = (table["measure"] == "total") & (table["lower"] < _SPLIT_SHARE * table["upper"])
    if experiment.is_stochastic and is_split.any():
        finding.append(
            "Those are medians." if all(one.at_least is None for one in targets) else "All but the chances are medians."
        )
        text = "Some runs die out and others take off, so a median can jump from one kind to the other."
        if all(one.at_least is None for one in targets):
            text += f" For the chance of a large outbreak, add {option('at_least', 10)}."
        notes.append(Note(text, is_caution=True))
    if failed := len(table[table["value"].isna()].drop_duplicates(names)):
        notes.append(Note(f"The model has no result at {counted(failed, 'point')}, left blank here.", True))
    if (table["value"][table["measure"] == "peak_day"] == experiment.days).any():
        notes.append(Note("At some points the peak falls on the last day, so the true one is later and higher.", True))
    return Page(
        title=f"{experiment.model.name}, as {joined(list(axes))} {'varies' if len(axes) == 1 else 'vary'}",
        finding=finding or ["The model has no result."],
        sections=lambda: [_sweep_section(experiment, names, one, _rows_of(table, one)) for one in targets],
        experiment=experiment,
        notes=notes,
        method=[ranges_in_words(experiment)],
    )


def _sweep_section(experiment: Experiment, names: list[str], target: OutcomeMeasure, rows: pd.DataFrame) -> Section:
    title = capital(target_in_words(target))
    names = sorted(names, key=lambda name: -rows[name].nunique())
    if rows["value"].isna().all():
        return Section(title, "It has no value.")
    if len(names) == 2 and rows[names[1]].nunique() > _MOST_CURVES:
        order = [name for name in rows.columns if name in names]
        return Section(
            title,
            ("Medians. " if experiment.runs > 1 and target.at_least is None else ""),
            functools.partial(_heat_map, rows, order),
        )
    traces = []
    for value, own in rows.groupby(names[1]) if len(names) == 2 else [(None, rows)]:
        label = "" if value is None else f"{names[1]} = {own[names[1]].iloc[0]:g}"
        own = own.set_index(names[0]).sort_index()
        traces.append(Trace(label, own["value"]))
        traces += [Trace(label, own["lower"], "band", own["upper"])] if experiment.runs > 1 else []
    remark = "The bands are 95% ranges." if experiment.runs > 1 else ""
    if target.at_least is not None:
        remark = "It is the share of the runs, from 0 to 1. The bands are 95% intervals, which more runs would narrow."
    return Section(title, remark, Plot(traces, names[0]).chart)


def _heat_map(rows: pd.DataFrame, names: list[str], width: int, stretch: float) -> Chart:
    cells = pd.DataFrame({"value": rows["value"]})
    encoding = dict[str, Chart]()
    for axis, name in zip("xy", names, strict=True):
        values = np.unique(rows[name])
        edges = np.concatenate([values[:1], (values[1:] + values[:-1]) / 2, values[-1:]])
        index = np.searchsorted(values, rows[name])
        cells[axis], cells[f"{axis}2"] = edges[index], edges[index + 1]
        look = {"title": name, "grid": False, "tickCount": width // 90 if axis == "x" else 6}
        encoding[axis] = {"field": axis, "type": "quantitative", "scale": {"nice": False, "zero": False}, "axis": look}
        encoding[f"{axis}2"] = {"field": f"{axis}2"}
    legend = {"type": "gradient", "orient": "bottom", "gradientLength": min(360, width - 90), "format": "~s"}
    is_wide = rows["value"].max() > _LOG_RANGE * rows["value"].min() > 0
    scale = {"scheme": "viridis", "type": "log" if is_wide else "linear"}
    legend |= {"tickCount": 4} | ({"format": ",~r"} if rows["value"].max() < 1e4 else {})
    if is_wide:
        inside = np.geomspace(rows["value"].min(), rows["value"].max(), 11)[1::2]
        legend["values"] = [float(f"{one:.2g}") for one in inside]
    colour = {"field": "value", "type": "quantitative", "scale": scale, "legend": legend}
    return {
        **fitted(width, 440 * stretch),
        "data": {"values": cells.dropna().to_dict("records")},
        # Cells overlap a little, or pale seams would show between them.
        "mark": {"type": "rect", "x2Offset": 0.6, "y2Offset": -0.6},
        "encoding": {**encoding, "color": colour},
    }


def sensitivity_page(
    experiment: Experiment, ranges: Mapping[str, str], targets: Sequence[OutcomeMeasure], table: pd.DataFrame, runs: int
) -> Page:
    finding = []
    sections = list[Section]()
    notes = list[Note]()
    for target in targets:
        rows = _rows_of(table, target).sort_values("total", ascending=False)
        words = capital(target_in_words(target))
        if rows["total"].isna().any():
            finding.append(f"{words} hardly varies over these ranges, so it has no indices.")
            continue
        top = rows.iloc[0]
        least = rows["parameter"][rows["total_upper"] < 0.01].tolist()
        in_all = float(np.clip(top["total"], 0, 1))
        alone = float(np.clip(top["first"], 0, in_all))
        finding.append(
            f"{words}: {top['parameter']} matters most. It explains {alone:.0%} of the variance alone, and "
            f"{in_all:.0%} with its interactions." + (f" Under 1% is due to {joined(least)}." if least else "")
        )
        if max((rows[f"{order}_upper"] - rows[order]).max() for order in ("first", "total")) > _VAGUE:
            notes.append(Note(f"The indices for {target_in_words(target)} are rough. Raise {option('runs')}.", True))
        lines = [
            (
                row["parameter"],
                [(f"{row[order]:z.3f}", f"± {row[f'{order}_upper'] - row[order]:.3f}") for order in ("first", "total")],
            )
            for row in rows.to_dict("records")
        ]
        sections.append(
            Section(words, "", functools.partial(_bars, rows), Grid(["Parameter", "Alone", "In all"], lines))
        )
    method = [
        "An index is a share of the result's variance. “Alone” (first order) is what knowing that one value would "
        "remove. “In all” (total) is what would remain if all the others were known.",
        f"They come from {runs:,} runs on Sobol sequences; ± is the 95% error of the estimate.",
        "The values were drawn independently. Other ranges would give other indices.",
    ]
    return Page(
        title=f"What matters most in {experiment.model.name}",
        finding=finding,
        sections=lambda: [*sections, Section("The ranges", items=list(ranges.items()))],
        experiment=experiment,
        notes=notes,
        method=method,
    )


def _bars(rows: pd.DataFrame, width: int, stretch: float) -> Chart:
    titles = {"first": "alone", "total": "in all"}
    values = [
        {
            "name": row["parameter"],
            "order": title,
            "share": row[order],
            "low": row[f"{order}_lower"],
            "high": row[f"{order}_upper"],
        }
        for row in rows.to_dict("records")
        for order, title in titles.items()
    ]
    scale = {"domain": [0, max(1.0, float(rows["total_upper"].max()))], "clamp": True, "nice": False}
    x = {
        "type": "quantitative",
        "scale": scale,
        "axis": {"title": "Share of the variance", "format": ".0%", "tickCount": 5},
    }
    colours = {"domain": list(titles.values()), "range": [BLUE, "#e69f00"]}
    colour = {"field": "order", "scale": colours, "legend": {"orient": "bottom", "symbolStrokeWidth": 0}}
    return {
        **fitted(width, 100 + 34 * len(rows)),
        "data": {"values": values},
        "encoding": {
            "y": {"field": "name", "sort": None, "axis": {"title": None, "labelLimit": 110}},
            "yOffset": {"field": "order"},
        },
        "layer": [
            {"mark": "bar", "encoding": {"x": {"field": "share", **x}, "color": colour}},
            {"mark": {"type": "rule", "color": INK}, "encoding": {"x": {"field": "low", **x}, "x2": {"field": "high"}}},
        ],
    }
