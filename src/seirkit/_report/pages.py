"""Fill the HTML templates. Pages hold no script and load nothing, so they work offline and in a mail client."""

from collections.abc import Callable

import jinja2
from markupsafe import Markup

from seirkit._report.charts.theme import SIZES, Chart, if_drawn, svg
from seirkit._spelling import option
from seirkit._version import __version__

_NOT_DRAWN = Markup('<p class="caution">This chart could not be drawn. The numbers are not affected.</p>')
_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("seirkit._report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def render(template: str, **values: object) -> str:
    return _TEMPLATES.get_template(template).render(version=__version__, option=option, **values)


def pictures(draw: Callable[[int, float], Chart]) -> dict[str, Markup]:
    """A chart at each size. Vega has escaped the text in it."""
    drawn = if_drawn(lambda: {size: Markup(svg(draw(*shape))) for size, shape in SIZES.items()})
    return drawn or {"any": _NOT_DRAWN}


def wide_picture(draw: Callable[[int, float], Chart]) -> Markup:
    """For a notebook."""
    return if_drawn(lambda: Markup(svg(draw(*SIZES["wide"])))) or _NOT_DRAWN
