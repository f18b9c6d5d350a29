"""The panels of an outbreak's final size: its distribution, and the chance of at least each size."""

import math

import numpy as np
import pandas as pd

from seirkit._report.charts.theme import BLUE, Chart

_MOST_BARS = 80
_MOST_STEPS = 500


def size_panels(table: pd.DataFrame, last_day: int, width: int, stretch: float) -> list[Chart]:
    """From the rows of `final_sizes`."""
    sizes = table["size"].to_numpy()
    step = math.ceil((sizes[-1] + 1) / _MOST_BARS)
    shares = table.groupby(sizes // step * step).chance.sum()
    bars = pd.DataFrame(
        {"from": shares.index - 0.5, "to": shares.index + step - 0.5, "chance": shares.to_numpy(), "zero": 0}
    )
    # The chance of at least k is the same from just after one size that occurred, up to the next.
    steps = pd.DataFrame({"from": np.append(0, sizes[:-1] + 1), "chance": table.at_least})
    steps = pd.concat(
        [steps[:: math.ceil(len(steps) / _MOST_STEPS)], pd.DataFrame({"from": [sizes[-1] + 1], "chance": [0]})]
    )

    def panel(title: str, rows: pd.DataFrame, mark: Chart, more: Chart) -> Chart:
        x = {
            "field": "from",
            "type": "quantitative",
            "title": f"New cases by day {last_day}",
            "scale": {"domain": [-0.5, max(float(bars.to.max()), sizes[-1] + 1.0)], "nice": False, "zero": False},
            "axis": {"tickMinStep": 1, "tickCount": width // 80, "format": ",d"},
        }
        y = {"field": "chance", "type": "quantitative", "title": None, "axis": {"format": "~%"}}
        return {
            "title": {"text": title},
            "width": width - 80,
            "height": round(170 * stretch),
            "data": {"values": rows.astype(float).to_dict("records")},
            "mark": {**mark, "color": BLUE},
            "encoding": {"x": x, "y": y, **more},
        }

    return [
        panel(
            "Final size: the share of runs", bars, {"type": "rect"}, {"x2": {"field": "to"}, "y2": {"field": "zero"}}
        ),
        panel("The chance of at least so many", steps, {"type": "line", "interpolate": "step-after"}, {}),
    ]
