"""Counts with forecasts over them, as plain SVG. A page has one for each region, and Vega takes 0.1 s for each."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from markupsafe import Markup

from seirkit._arrays import Floats, Integers
from seirkit._days import day_of
from seirkit._report.charts.theme import BLUE, DARK_RED, FONT, GREY, INK

_MARGIN = 8
_DATES_HEIGHT = 20
_DIGIT_WIDTH = 6.2


class Fan(NamedTuple):
    days: Integers  # Ordinals.
    bands: Floats  # A row a day, with the five BANDS.


def fans_over_counts(
    days: Integers,
    counts: Floats,
    fans: Sequence[Fan],
    top: float,
    width: int,
    height: float,
    cut_off: int | None = None,
    is_dated: bool = True,
    limit: float | None = None,
    are_whole: bool = True,
) -> Markup:
    """What lies above `top` runs off the chart. Counts after any `cut_off` are drawn as dots."""
    step = next(
        step
        for power in range(0 if are_whole else -9, 30)
        for digit in (1, 2, 5)
        if (step := digit * 10.0**power) >= top / 4.5
    )
    ticks = np.arange(0, top * 1.0001, step)
    left = _MARGIN + _DIGIT_WIDTH * max(len(_short(tick)) for tick in ticks)
    bottom = height - _DATES_HEIGHT
    first = int(days[0])
    last = max([int(days[-1]), *(int(fan.days[-1]) for fan in fans)])

    def across(day: Integers | int) -> Floats:
        return np.asarray(left + (day - first) / max(last - first, 1) * (width - left - _MARGIN))

    def down(value: Floats) -> Floats:
        return bottom - value / top * (bottom - _MARGIN)

    def points(x: Floats, values: Floats) -> str:
        heights = down(np.minimum(values, 20 * top))
        return " ".join(f"{a:.1f},{b:.1f}" for a, b in zip(x.tolist(), heights.tolist(), strict=True))

    marks = []
    for tick, y in zip(ticks, down(ticks), strict=True):
        marks.append(f'<path d="M{left:.0f},{y:.1f}H{width - _MARGIN}" stroke="#e4e7eb"/>')
        marks.append(f'<text x="{left - 4:.0f}" y="{y + 4:.1f}" text-anchor="end">{_short(tick)}</text>')
    for day in np.unique(np.linspace(first, last, max(3, width // 120)).round().astype(np.int64)).tolist():
        date = day_of(day, is_dated)
        anchor = {last: "end", first: "start"}.get(day, "middle")
        label = f"{date.day} {date:%b}" + (f" {date.year}" if last - first > 300 else "") if is_dated else date
        marks.append(f'<text x="{across(day):.1f}" y="{height - 5:.0f}" text-anchor="{anchor}">{label}</text>')
    for fan in fans:
        # One period alone would have no width.
        x = across(fan.days)
        bands = fan.bands
        x, bands = (x + np.array([-2, 2]), np.repeat(bands, 2, axis=0)) if len(x) == 1 else (x, bands)
        for lower, opacity in ((0, 0.16), (1, 0.28)):
            outline = points(np.append(x, x[::-1]), np.append(bands[:, lower], bands[::-1, -1 - lower]))
            marks.append(f'<polygon points="{outline}" fill="{BLUE}" opacity="{opacity}"/>')
        marks.append(f'<polyline points="{points(x, bands[:, 2])}" fill="none" stroke="{BLUE}" stroke-width="2"/>')
    if limit is not None:
        marks.append(f'<path d="M{left:.0f},{down(np.asarray(limit)):.1f}H{width - _MARGIN}" stroke="{DARK_RED}"/>')
    is_later = days > (last if cut_off is None else cut_off)
    drawn = (counts >= 0) & ~is_later
    dots = (counts >= 0) & is_later
    marks.append(f'<polyline points="{points(across(days[drawn]), counts[drawn])}" fill="none" stroke="{INK}"/>')
    for x, y in zip(across(days[dots]), down(counts[dots]), strict=True):
        marks.append(f'<circle cx="{x:.1f}" cy="{y:.1f}" r="2" fill="{INK}"/>')
    style = f'font-family="{FONT}" font-size="11" fill="{GREY}" stroke-linejoin="round"'
    return Markup(f'<svg viewBox="0 0 {width} {height:.0f}" {style}>{"".join(marks)}</svg>')


def _short(count: float) -> str:
    return f"{count / 1e6:,g}M" if count >= 1e6 else f"{round(count, 10):,.10f}".rstrip("0").rstrip(".")
