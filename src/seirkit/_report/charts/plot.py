"""A general chart of curves, points and bands over days, dates or any number."""

import datetime
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from seirkit._report.charts.theme import GREY, INK, PALETTE, Chart, date_axis, fitted


@dataclass(frozen=True)
class Trace:
    """Values by their index. A band has a second set, and takes the colour of the trace with its name."""

    name: str
    values: "pd.Series[Any]"
    mark: str = "line"  # Or dashes, points or band.
    upper: "pd.Series[Any] | None" = None
    colour: str | None = None

    def by_day_number(self) -> "Trace":
        """For an index of NumberedDays."""
        values, upper = (
            None if one is None else one.rename(lambda day: day.toordinal()) for one in (self.values, self.upper)
        )
        assert values is not None
        return replace(self, values=values, upper=upper)


@dataclass(frozen=True)
class Plot:
    traces: Sequence[Trace]
    x_title: str | None = None
    y_title: str | None = None
    y_range: tuple[float, float] | None = None
    marked: Any = None  # Where on the x axis to draw a rule.
    level: float | None = None  # The same for the y axis.
    height: int = 280

    def chart(self, width: int, stretch: float) -> Chart:
        index = pd.Index([x for trace in self.traces for x in trace.values.index])
        if isinstance(index[0], datetime.date):
            x = date_axis("x", (max(index) - min(index)).days, width)
        else:
            axis = {"title": self.x_title, "tickCount": width // 80}
            x = {"field": "x", "type": "quantitative", "scale": {"nice": False, "zero": False}, "axis": axis}
        x["scale"]["padding"] = 6
        heights = pd.concat(trace.values for trace in self.traces)
        scale: Chart = {"zero": bool(heights.min() < 0.8 * heights.max())}
        if self.y_range:
            scale |= {"domain": list(self.y_range), "nice": False, "zero": False}
        y = {"field": "y", "type": "quantitative", "scale": scale, "axis": {"title": self.y_title, "format": ",~r"}}
        colours = self._colours()
        columns = max(1, width // (40 + 7 * max(map(len, colours))))
        legend = {
            "orient": "bottom",
            "columns": columns,
            "labelLimit": width - 60,
            "symbolOpacity": 1,
            "symbolType": "square",
            "symbolStrokeWidth": 0,
            "offset": 8,
        }
        colour = {
            "field": "name",
            "type": "nominal",
            "scale": {"domain": list(colours), "range": list(colours.values())},
            "legend": legend if len(colours) > 1 else None,
        }
        layers = [
            {
                "data": {"values": self._rows(trace)},
                "mark": {"clip": self.y_range is not None, **_mark(trace, stretch)},
                "encoding": {
                    "x": x,
                    "y": y,
                    "color": colour,
                    **({"y2": {"field": "upper"}} if trace.mark == "band" else {}),
                },
            }
            for trace in sorted(self.traces, key=lambda trace: {"band": 0, "points": 1}.get(trace.mark, 2))
        ]
        # Without a filled mark, the legend would have no swatches.
        layers.append({"data": {"values": []}, "mark": {"type": "square"}, "encoding": {"color": colour}})
        for channel, encoding, value in (("x", x, self.marked), ("y", y, self.level)):
            if value is not None:
                rule = {"type": "rule", "color": GREY, "strokeDash": [3, 3]}
                layers.append(
                    {"data": {"values": [{channel: _plain(value)}]}, "mark": rule, "encoding": {channel: encoding}}
                )
        rows = math.ceil(len(colours) / columns) * (len(colours) > 1)
        return {**fitted(width, self.height * stretch + 18 * rows), "layer": layers}

    def _colours(self) -> dict[str, str]:
        """The first points are the data, and are black."""
        colours: dict[str, str] = {}
        for trace in self.traces:
            free = ([INK] if trace.mark == "points" else []) + [one for one in PALETTE if one != INK]
            colours.setdefault(
                trace.name, trace.colour or next((one for one in free if one not in colours.values()), GREY)
            )
        return colours

    def _rows(self, trace: Trace) -> list[dict[str, Any]]:
        uppers = trace.values if trace.upper is None else trace.upper
        # The renderer drops a line that goes very far off the chart.
        low, high = self.y_range or (-math.inf, math.inf)
        ends = low - 100 * (high - low), high + 100 * (high - low)
        return [
            {"x": _plain(x), "y": float(np.clip(y, *ends)), "upper": float(np.clip(upper, *ends)), "name": trace.name}
            for x, y, upper in zip(trace.values.index, trace.values, uppers, strict=True)
            if pd.notna(y) and pd.notna(upper) and math.isfinite(y + upper)
        ]


def _plain(x: Any) -> Any:
    return pd.Timestamp(x).isoformat() + "Z" if isinstance(x, datetime.date) else float(x)


def _mark(trace: Trace, stretch: float) -> Chart:
    if trace.mark == "band":
        return {"type": "area", "opacity": 0.2}
    if trace.mark == "points":
        return {"type": "circle", "size": (24 if len(trace.values) < 200 else 8) * stretch**2, "opacity": 0.9}
    return {"type": "line", "strokeWidth": 2.2, "strokeDash": [6, 4] if trace.mark == "dashes" else []}
