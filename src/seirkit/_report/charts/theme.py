"""The look that all charts share, and turning a Vega-Lite chart into a picture.

Users' text goes into a chart only as data or a title, never as a field's name or an expression.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from seirkit._errors import RunError, one_line, warn
from seirkit._report.charts.renderer import vl_convert

Chart = dict[str, Any]
Picture = TypeVar("Picture")

# After Okabe and Ito, whose colours are told apart with any kind of colour blindness.
BLUE = "#0072b2"
VERMILION = "#d55e00"
INK = "#1f2933"
DARK_RED = "#a1001f"
GREY = "#52606d"
PALETTE = [BLUE, "#e69f00", VERMILION, "#009e73", "#cc79a7", "#56b4e9", INK, "#9aa5b1"]

# On a phone the narrow chart is shown, since the wide one's text would shrink to half its size.
SIZES = {"wide": (760, 1.0), "narrow": (340, 0.8)}

FONT = "Liberation Sans, Arial, Helvetica, sans-serif"

_CONFIG = {
    "font": FONT,
    "aria": False,
    "view": {"stroke": None},
    "axis": {
        "labelFontSize": 12,
        "labelColor": GREY,
        "titleFontSize": 12,
        "titleColor": GREY,
        "titleFontWeight": "normal",
        "gridColor": "#e4e7eb",
        "domainColor": "#9aa5b1",
        "tickColor": "#9aa5b1",
    },
    "axisX": {"grid": False},
    "axisY": {"domain": False, "ticks": False, "labelPadding": 6, "tickCount": 5},
    "legend": {"labelFontSize": 12, "labelColor": INK, "title": None, "symbolStrokeWidth": 2.5},
    "title": {"anchor": "start", "color": INK, "fontSize": 14},
}


def fitted(width: int, height: float) -> Chart:
    """The size of the whole picture, with its axes."""
    return {"width": width, "height": round(height), "autosize": {"type": "fit", "contains": "padding"}}


def date_axis(field: str, span_days: float, width: int) -> Chart:
    axis: Chart = {
        "title": None,
        "format": "%b %Y" if span_days > 400 else "%-d %b",
        "tickCount": max(4, width // 110),
        "labelOverlap": True,
        "labelSeparation": 8,
    }
    if span_days < 8:
        axis["tickCount"] = {"interval": "day", "step": 1}
    return {"field": field, "type": "temporal", "scale": {"type": "utc"}, "axis": axis}


def _styled(chart: Chart) -> Chart:
    return {"background": "white", "config": _CONFIG, **chart}


def svg(chart: Chart) -> str:
    return str(vl_convert("vegalite_to_svg", _styled(chart), allowed_base_urls=[]))


def converted(picture: str, suffix: str) -> str | bytes:
    """From SVG to .svg, .png or .pdf."""
    if suffix == ".svg":
        return picture
    return bytes(vl_convert("svg_to_png", picture, scale=2) if suffix == ".png" else vl_convert("svg_to_pdf", picture))


def titled(chart: Chart, title: str, suffix: str) -> str | bytes:
    """A picture that stands alone."""
    return converted(
        svg({**chart, "title": {"text": title, "fontSize": 16, "offset": 14, "limit": 740}, "padding": 14}), suffix
    )


def if_drawn(draw: Callable[[], Picture]) -> Picture | None:
    """For a chart that stands beside results, which must be written whatever becomes of it."""
    try:
        return draw()
    except Exception as error:
        reason = one_line(error) if isinstance(error, RunError) else f"A chart could not be drawn: {error!r}."
        warn(f"{reason} The numbers are not affected.", topic="chart")
        return None


def side_picture(path: Path, chart: Callable[[int, float], Chart], title: str) -> dict[Path, str | bytes]:
    """The file to write, or none."""
    picture = if_drawn(lambda: titled(chart(*SIZES["wide"]), title, path.suffix))
    return {path: picture} if picture else {}
