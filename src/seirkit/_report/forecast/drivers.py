"""Say in a sentence what drives a forecast."""

from collections.abc import Mapping, Sequence

import numpy as np

from seirkit._forecasting.results import RegionForecast
from seirkit._notes import joined

_MARKED = 0.05  # In the log of the forecast.
_BESIDE_LARGEST = 0.25
# For each driver: when it raises the forecast, and when it lowers it.
_WORDS = {
    "trend": ("the recent rise", "the recent fall"),
    "others": ("the course of the other regions",) * 2,
    "height": ("the room that earlier waves leave for a rise", "the height that has been reached"),
    "season": ("the time of year",) * 2,
    "signal": ("the second signal",) * 2,
    "susceptibles": ("susceptible people running out",) * 2,
}


def drivers_in_words(regions: Sequence[RegionForecast]) -> str:
    """Of one region, or of several by their size. It is empty for a forecaster that does not say."""
    regions = [one for one in regions if one.drivers and one.recent.cases and not one.last_report]
    if not regions:
        return ""
    sizes = [one.recent.cases for one in regions]
    each = [[one.drivers.get(name, 0) for name in _WORDS] for one in regions]
    parts = dict(zip(_WORDS, np.average(each, axis=0, weights=sizes).tolist(), strict=True))
    least = max(_MARKED, _BESIDE_LARGEST * max(map(abs, parts.values())))
    marked = {
        name: parts[name] for name in sorted(parts, key=lambda name: -abs(parts[name])) if abs(parts[name]) >= least
    }
    if not marked:
        return "Nothing in the data drives this forecast far from the present level."
    is_rise = sum(parts.values()) > 0
    along, against = (_named(marked, regions, is_up) for is_up in (is_rise, not is_rise))
    if not along:
        return f"This forecast is driven {'down' if is_rise else 'up'} by {against}, but smaller things offset that."
    held = f", and held {'back' if is_rise else 'up'} by {against}" if against else ""
    return f"This forecast is driven {'up' if is_rise else 'down'} by {along}{held}."


def _named(parts: Mapping[str, float], regions: Sequence[RegionForecast], is_up: bool) -> str:
    names = [name for name, part in parts.items() if (part > 0) == is_up][:2]
    growth = sum(one.recent.cases * one.trend.growth_rate.estimate for one in regions if one.trend)
    words = {name: pair[not is_up] for name, pair in _WORDS.items()}
    if (growth > 0) != is_up:
        # As when a rise is slowing.
        words["trend"] = "the shape of the recent curve"
    return joined([words[name] for name in names]) if names else ""
