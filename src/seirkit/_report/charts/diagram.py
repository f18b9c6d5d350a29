"""Draw a model's compartments and flows as boxes and arrows."""

import os
import textwrap
import unicodedata
from pathlib import Path

from markupsafe import Markup, escape

from seirkit._errors import bad_input, listed
from seirkit._files import FilePath, write_whole
from seirkit._model.graph.transmission import find_transmission
from seirkit._model.language.definition import OUTSIDE, Definition
from seirkit._model.language.expression import with_labels
from seirkit._model.language.outline import outline_of
from seirkit._model.model import Model, definition_of
from seirkit._report.charts import theme
from seirkit._report.charts.diagram_layout import lay_out
from seirkit._report.pages import render
from seirkit._report.simulation.files import chart_format

_MOST_FLOWS = 150
_ROW = 62
_BOX_HEIGHT = 38
_LETTER = 6.6
_MARGIN = 16
_LINE = 17
_LEGEND = "Orange: new infections, and people who infect others or will."


def save_diagram(model: Model | FilePath, path: FilePath) -> None:
    """Draw a model's flow diagram, with a box for each compartment and an arrow for each flow.

    It writes the file, and returns nothing.

    Args:
        model: A `Model`, the path of a model file, or the name of a built-in model.
        path: The file to write, whose name ends in .png, .svg, .pdf or .html.

    Examples:
        >>> import seirkit as sk
        >>> sk.save_diagram("seir", "seir.svg")
    """
    write_whole({Path(path): diagram_file(model, path)})


def diagram_file(model: Model | FilePath, path: FilePath) -> str | bytes:
    suffix = chart_format(path)
    definition = definition_of(model)
    if len(_drawn_flows(definition.as_written)) > _MOST_FLOWS:
        raise bad_input(os.fspath(path), f"a diagram of over {_MOST_FLOWS} flows could not be read", "Leave it out.")
    picture = _svg(definition)
    if suffix == ".html":
        return render("simulation.html", title=_shown(definition.name, 200), pictures={"any": Markup(picture)})
    return theme.converted(picture, suffix)


def _shown(name: str, most: int = 40) -> str:
    text = "".join(letter if letter.isprintable() else " " for letter in name)
    return text if len(text) <= most else text[: most - 1] + "…"


def _width(text: str) -> float:
    return _LETTER * sum(2 if unicodedata.east_asian_width(letter) in "WF" else 1 for letter in _shown(text))


def _text(x: float, y: float, text: str, style: str) -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" {style}>{escape(text)}</text>'


def _drawn_flows(written: Definition) -> dict[str, str]:
    """Those of the outline, each with its name in the file. One out of every compartment would hide the others."""
    outline, written_flows = outline_of(written)
    return {
        name: written_flows[name] for name in outline.flows if len(written.flows[written_flows[name]].each or ()) < 3
    }


def _caption(written: Definition, compartment: str) -> str:
    strata = " × ".join(name for name in written.strata if name in written.strata.of(compartment))
    stages = f"{written.stages[compartment].count} stages" if compartment in written.stages else ""
    return ", ".join(filter(None, [strata, stages]))


def _notes(written: Definition, drawn: dict[str, str]) -> list[str]:
    """The strata, and the flows that have no arrow."""
    notes = [f"{name}: {listed(stratum.labels, 8)}." for name, stratum in written.strata.items()]
    for name, flow in written.flows.items():
        if name not in drawn.values():
            source = with_labels(flow.source or "outside", flow.source_labels)
            each = f", for each of {listed(flow.each)}" if flow.each else ""
            notes.append(f"{name}: from {source} to {with_labels(flow.target or 'outside', flow.target_labels)}{each}.")
    return notes


def _svg(whole: Definition) -> str:
    """Odd columns hold the flows' names, so that none lies on another or on a box. A compartment is one box."""
    written = whole.as_written
    outline = outline_of(written).definition
    names = list(outline.compartments)
    drawn = _drawn_flows(written)
    flows = list(drawn.values())
    ends = outline.ends(outline.flows[name] for name in drawn)
    boxes, routes, labels = lay_out(len(names), ends)
    transmission = find_transmission(outline)
    infected = set(transmission.infected)
    infections = {k for k, name in enumerate(drawn) if list(outline.flows).index(name) in transmission.infections}
    captions = [_caption(written, name) for name in names]
    notes = _notes(written, drawn)
    cells = [*boxes, *(cell for route in routes for cell in route)]
    widths = [8.0] * (1 + max(column for column, _ in cells))
    for (column, _), width in [
        *zip(
            boxes,
            (
                max(48, 1.6 * _width(name) + 20, 0.85 * _width(caption) + 14)
                for name, caption in zip(names, captions, strict=True)
            ),
            strict=True,
        ),
        *zip(labels, (_width(flow) + 8 for flow in flows), strict=True),
    ]:
        widths[column] = max(widths[column], width)
    lefts = [_MARGIN + sum(widths[:column]) + 34 * column for column in range(len(widths))]

    def height(row: float) -> float:
        return _MARGIN + _BOX_HEIGHT / 2 + _ROW * row

    # Arrows that meet the same side of a box are spread along it, in the order in which they arrive.
    meetings: dict[tuple[int, int], list[tuple[float, int]]] = {}
    for flow, route in enumerate(routes):
        for box, here, there in ((ends[flow][0], route[0], route[1]), (ends[flow][1], route[-1], route[-2])):
            meetings.setdefault((box, there[0] - here[0]), []).append((there[1], flow))
    parts = []
    for flow, route in enumerate(routes):
        heights = [height(row) for _, row in route]
        heading = route[1][0] - route[0][0]
        for box, end, side in ((ends[flow][0], 0, heading), (ends[flow][1], -1, -heading)):
            if box != OUTSIDE:
                order = [other for _, other in sorted(meetings[box, side])]
                heights[end] += _BOX_HEIGHT * ((order.index(flow) + 1) / (len(order) + 1) - 0.5)
        sides = [(lefts[column], lefts[column] + widths[column])[::heading] for column, _ in route]
        path = f"M{sides[0][1]:.1f} {heights[0]:.1f}"
        for k in range(1, len(route)):
            x = sides[k][0] - 9 * heading * (k == len(route) - 1)
            y = heights[k]
            middle = (sides[k - 1][1] + x) / 2
            path += f"C{middle:.1f} {heights[k - 1]:.1f} {middle:.1f} {y:.1f} {x:.1f} {y:.1f}"
            path += f"H{sides[k][1]:.1f}" if k < len(route) - 1 else ""
        colour = theme.VERMILION if flow in infections else theme.GREY
        column, row = labels[flow]
        parts += [
            f'<path d="{path}" fill="none" stroke="{colour}" stroke-width="1.6"/>',
            f'<path d="M{x:.1f} {y - 4:.1f}v8l{9 * heading} -4z" fill="{colour}"/>',
            _text(lefts[column] + widths[column] / 2, height(row) - 6, _shown(flows[flow]), 'font-size="12"'),
        ]
    for box, (column, row) in enumerate(boxes):
        fill, edge = ("#fdebdc", theme.VERMILION) if box in infected else ("#e1eff7", theme.BLUE)
        shape = f'x="{lefts[column]:.1f}" y="{height(row) - _BOX_HEIGHT / 2:.1f}" width="{widths[column]:.1f}"'
        parts += [
            f'<rect {shape} height="{_BOX_HEIGHT}" rx="6" fill="{fill}" stroke="{edge}" stroke-width="1.6"/>',
            _text(
                lefts[column] + widths[column] / 2,
                height(row) + (-0.5 if captions[box] else 5.5),
                _shown(names[box]),
                'font-size="16" font-weight="bold"',
            ),
        ]
        if captions[box]:
            parts.append(
                _text(lefts[column] + widths[column] / 2, height(row) + 13, _shown(captions[box]), 'font-size="10"')
            )
    right = max(lefts[-1] + widths[-1] + _MARGIN, 370)
    letters = int((right - 2 * _MARGIN) / 5.8)
    lines = [
        line
        for note in (*([_LEGEND] if infected else []), *notes)
        for line in textwrap.wrap(_shown(note, 300), max(letters, len(_LEGEND)))
    ]
    top = height(max(row for _, row in cells)) + 48
    bottom = top + 14 + _LINE * max(len(lines) - 1, 0)
    parts += [
        _text(_MARGIN, top + _LINE * k, line, f'font-size="12" text-anchor="start" fill="{theme.GREY}"')
        for k, line in enumerate(lines)
    ]
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{right:.0f}" height="{bottom:.0f}" '
        f'viewBox="0 0 {right:.0f} {bottom:.0f}" font-family="{theme.FONT}" text-anchor="middle" '
        f'fill="{theme.INK}"><rect width="100%" height="100%" fill="white"/>{"".join(parts)}</svg>'
    )
