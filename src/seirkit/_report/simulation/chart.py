"""The chart of a simulation: a panel each for compartments, flows and outputs."""

import functools
import math
import textwrap
import warnings

import numpy as np
import xarray as xr

from seirkit._arrays import Floats
from seirkit._errors import bad_input
from seirkit._notes import joined
from seirkit._report.charts import theme
from seirkit._report.charts.theme import PALETTE, Chart
from seirkit._report.pages import pictures, render
from seirkit._report.simulation.files import strata_in
from seirkit._report.simulation.size_chart import size_panels
from seirkit._simulation.final_size import final_sizes, has_final_sizes, sizes_in_words
from seirkit._simulation.summary import fate_in_words, is_summary, summary_of_endings

_PANELS = {"compartment": "People", "flow": "People moved a day", "output": "Outputs"}
_MOST_POINTS = 1_500
_MOST_PANELS = 12
# A line below this share of its panel's highest would lie flat on the axis, so it starts a new panel.
_VISIBLE_SHARE = 0.03


def picture(result: xr.Dataset, suffix: str) -> str | bytes:
    title = "".join(letter if letter.isprintable() else " " for letter in str(result.attrs.get("model", "Simulation")))
    draw = functools.partial(_chart, result, _summaries(_totals(result)), _breakdowns(result))
    if suffix == ".html":
        return render("simulation.html", title=title, pictures=pictures(draw))
    return theme.titled(draw(*theme.SIZES["wide"]), title, suffix)


def _parts(result: xr.Dataset) -> list[str]:
    return [*(["region"] if "region" in result.dims else []), *strata_in(result)]


def _adds_up(values: xr.DataArray) -> bool:
    """People do, over regions and strata. Quantiles do not, and an output may be a rate or a share."""
    is_people = values.attrs.get("kind", "output") != "output" or values.attrs.get("unit") == "people"
    return is_people and "statistic" not in values.dims


def _has_bands(result: xr.Dataset) -> bool:
    return result.sizes.get("run", 1) > 1 or is_summary(result)


def _totals(result: xr.Dataset) -> xr.Dataset:
    parts = _parts(result)
    names = [name for name, one in result.data_vars.items() if _adds_up(one) or set(parts).isdisjoint(one.dims)]
    chosen = result[names]
    return chosen.sum([part for part in parts if part in chosen.dims], skipna=False) if _parts(chosen) else chosen


def _breakdowns(result: xr.Dataset) -> dict[str, dict[str, Floats]]:
    """By title: the regions or labels in which a name peaks highest."""
    panels = {}
    for name, values in list(result.data_vars.items())[:_MOST_PANELS]:
        parts = [part for part in _parts(result) if part in values.dims]
        if (values.attrs.get("kind") == "flow" and len(result.data_vars) >= 4) or (
            len(parts) > 1 and not _adds_up(values)
        ):
            continue
        for part in parts[:1] if "region" in parts else parts:
            own = values.sum([other for other in parts if other != part], skipna=False)
            peaks = own.fillna(0).max([dimension for dimension in own.dims if dimension != part])
            highest = own.isel({part: np.sort(np.argsort(-peaks.values, kind="stable")[: len(PALETTE)])})
            title = f"{name}, by {part}" + (f": the highest {len(PALETTE)}" if len(peaks) > len(PALETTE) else "")
            panels[title] = _summaries(highest.to_dataset(part))
    return panels


def _summaries(result: xr.Dataset) -> dict[str, Floats]:
    """The 5%, 50% and 95% points across the runs, by day."""
    if is_summary(result):
        chosen = result.sel(statistic=["5%", "50%", "95%"])
        return {
            str(name): _bridged(values.transpose("statistic", "day").values)
            for name, values in chosen.data_vars.items()
        }
    with warnings.catch_warnings(action="ignore"):  # Of days on which an output has no value.
        return {
            str(name): _bridged(np.nanquantile(np.atleast_2d(values.transpose(..., "day")), [0.05, 0.5, 0.95], axis=0))
            for name, values in result.data_vars.items()
        }


def _bridged(points: Floats) -> Floats:
    """Reports that come every few days are joined by straight lines. Any other blank breaks a line."""
    known = np.flatnonzero(np.isfinite(points[1]))
    gaps = np.unique(np.diff(known))
    if len(gaps) != 1 or gaps[0] == 1:
        return points
    return np.array([np.interp(np.arange(len(row)), known, row[known], np.nan, np.nan) for row in points])


def _groups(peaks: dict[str, float]) -> list[list[str]]:
    groups: list[list[str]] = []
    for name in sorted(peaks, key=lambda name: -peaks[name]):
        if not groups or len(groups[-1]) == len(PALETTE) or 0 < peaks[name] < _VISIBLE_SHARE * peaks[groups[-1][0]]:
            groups.append([])
        groups[-1].append(name)
    return [[name for name in peaks if name in group] for group in groups]


def _chart(
    result: xr.Dataset,
    summaries: dict[str, Floats],
    breakdowns: dict[str, dict[str, Floats]],
    width: int,
    stretch: float,
) -> Chart:
    panels = []
    for kind, title in _PANELS.items():
        names = [name for name in summaries if result[name].attrs.get("kind", "output") == kind]
        groups = _groups({name: float(np.abs(np.nan_to_num(summaries[name])).max()) for name in names})
        panels += [
            (title + (", on a smaller scale" if k > 0 else ""), {name: summaries[name] for name in group}, kind)
            for k, group in enumerate(groups)
        ]
    panels += [(title, lines, "") for title, lines in breakdowns.items()]
    if not panels:
        raise bad_input(
            "chart",
            "outputs and summaries by several regions, groups or strata at once cannot be drawn",
            "Keep a compartment too, of fewer runs.",
        )
    charts = [_panel(result, lines, title, kind, width, stretch) for title, lines, kind in panels[:_MOST_PANELS]]
    remarks = ["Lines are medians, and bands hold 90% of the runs."] if _has_bands(result) else []
    remarks += [f"{failed:,} runs failed, and are left out."] if (failed := result.attrs.get("failed runs")) else []
    is_summed = _parts(result) and summaries and not is_summary(result)
    remarks += [f"People are summed over {joined(_parts(result))}."] if is_summed else []
    remarks += textwrap.wrap(f"The travel is {result.attrs['travel']}.", width // 7) if "travel" in result.attrs else []
    remarks += textwrap.wrap(fate_in_words(result), width // 7)
    remarks += [f"{len(panels) - _MOST_PANELS} more panels are left out."] if len(panels) > _MOST_PANELS else []
    charts[0]["title"]["subtitle"] = remarks
    endings = summary_of_endings(result)
    if has_final_sizes(endings):
        sizes = size_panels(final_sizes(endings), int(result["day"][-1]), width, stretch)
        sizes[1]["title"]["subtitle"] = textwrap.wrap(sizes_in_words(endings), width // 7)
        charts += sizes
    return {"vconcat": charts, "spacing": 24, "resolve": {"scale": {"color": "independent"}}}


def _panel(
    result: xr.Dataset, summaries: dict[str, Floats], title: str, kind: str, width: int, stretch: float
) -> Chart:
    if "date" in result.coords:
        times = np.datetime_as_string(result["date"].values, "D")
        x = theme.date_axis("time", result.sizes["day"], width)
    else:
        times = result["day"].values
        x = {
            "field": "time",
            "type": "quantitative",
            "title": "Day",
            "scale": {"nice": False},
            "axis": {"tickMinStep": 1, "tickCount": width // 80},
        }
    rows = []
    for name, bands in summaries.items():
        # Day 0 has no day before it, so it has no flow to show.
        for day in _days_to_draw(bands[1], first=int(kind == "flow" and len(times) > 1)):
            low, middle, high = (value if math.isfinite(value) else None for value in bands[:, day].tolist())
            rows.append({"time": times[day].item(), "name": name, "low": low, "middle": middle, "high": high})
    y = {"type": "quantitative", "title": None}
    legend = {
        "orient": "bottom",
        "columns": max(1, width // (40 + 7 * max(map(len, summaries)))),
        "labelLimit": width - 100,
        "symbolType": "stroke",
        "symbolOpacity": 1,
        "offset": 6,
    }
    colour = {
        "field": "name",
        "type": "nominal",
        "scale": {"domain": list(summaries), "range": PALETTE},
        "legend": legend,
    }
    layers = [{"mark": {"type": "line", "strokeWidth": 2}, "encoding": {"y": {**y, "field": "middle"}}}]
    if _has_bands(result):
        layers.append(
            {
                "mark": {"type": "area", "opacity": 0.18},
                "encoding": {"y": {**y, "field": "low"}, "y2": {"field": "high"}},
            }
        )
    return {
        "title": {"text": title},
        "width": width - 80,
        "height": round(200 * stretch),
        "data": {"values": rows},
        "encoding": {"x": x, "color": colour},
        "layer": layers,
    }


def _days_to_draw(values: Floats, first: int) -> list[int]:
    """In a long run, each stretch's lowest and highest day, so that no peak is lost."""
    days = np.arange(first, len(values))
    if len(days) <= _MOST_POINTS:
        return list(days.tolist())
    known = np.nan_to_num(values)
    stretches = np.array_split(days, _MOST_POINTS // 2)
    return sorted(
        {
            first,
            len(values) - 1,
            *(int(part[pick(known[part])]) for part in stretches for pick in (np.argmin, np.argmax)),
        }
    )
