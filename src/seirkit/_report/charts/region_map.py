"""A map of a number by region: outlines where the user has them, and otherwise points."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from seirkit._arrays import Booleans, Floats
from seirkit._data.regions.geojson import Shape, in_one_piece
from seirkit._report.charts.theme import BLUE, INK, Chart

_LABELLED = 8
_DECADES = 4


@dataclass(frozen=True)
class RegionMap:
    title: str
    names: Sequence[str]
    values: Floats
    is_origin: Booleans
    coordinates: Floats | None  # Latitude and longitude.
    shapes: Sequence[Shape]

    def chart(self, width: int, stretch: float) -> Chart:
        """Longitudes are shrunk by the cosine of the middle latitude, which is fair for a country."""
        no_places = np.full((len(self.names), 2), np.nan)
        shapes, places = in_one_piece(self.shapes, no_places if self.coordinates is None else self.coordinates[:, ::-1])
        places = _with_middles(places, shapes)
        everything = np.vstack([places[np.isfinite(places[:, 0])], *(ring for shape in shapes for ring in shape.rings)])
        low = everything.min(axis=0)
        high = everything.max(axis=0)
        shrink = np.array([max(math.cos(math.radians((low[1] + high[1]) / 2)), 0.1), 1])
        spans = np.maximum((high - low) * shrink, 1e-3)
        margin = 16 if self.shapes else 40
        scale = min((width - 2 * margin) / spans[0], (520 * stretch - margin) / spans[1])
        size = np.array([width - 10, spans[1] * scale + margin])

        def pixels(points: Floats) -> Floats:
            return np.asarray((points - (low + high) / 2) * shrink * (scale, -scale) + size / 2).round(1)

        top = float(max(self.values[~self.is_origin].max(initial=0), 1e-6))
        bottom = min(max(float(self.values[~self.is_origin].min(initial=top)), top / 10**_DECADES), top / 10)
        colour = {
            "field": "properties.value",
            "type": "quantitative",
            "scale": {"type": "log", "domain": [bottom, top], "scheme": "orangered", "clamp": True},
            "legend": {
                "orient": "bottom",
                "title": self.title,
                "titleLimit": width,
                "gradientLength": min(300, width - 40),
                "format": ",.2~r",
                "tickCount": 3,
            },
        }
        features = [
            {
                "type": "Feature",
                "geometry": {"type": "Polygon", "coordinates": [_thinned(pixels(ring)) for ring in shape.rings]},
                "properties": self._properties(shape.region, bottom),
            }
            for shape in shapes
        ]
        outlined = {shape.region for shape in self.shapes}
        spots = pixels(places)
        rows = [
            {
                "x": spots[k, 0],
                "y": spots[k, 1],
                "name": self.names[k],
                "properties": self._properties(k, bottom),
                "index": k,
            }
            for k in np.lexsort((self.values, self.is_origin)).tolist()
            if np.isfinite(spots[k, 0])
        ]
        at = {axis: {"field": axis, "type": "quantitative", "scale": None, "axis": None} for axis in "xy"}
        dot = {"type": "circle", "size": float(np.clip(9000 / len(rows), 12, 200)) * width / 760, "opacity": 1}
        outline = {"type": "geoshape"}
        layers = []
        for kind, paint in (("none", {"value": "#e4e7eb"}), ("value", colour), ("origin", {"value": BLUE})):
            areas = [one for one in features if one["properties"]["kind"] == kind]  # type: ignore[index]
            points = [row for row in rows if row["properties"]["kind"] == kind and row["index"] not in outlined]
            for values, mark, position in ((areas, outline, {}), (points, dot, at)):
                if values:
                    layers.append(
                        {
                            "data": {"values": values},
                            "mark": {**mark, "stroke": "#7b8794", "strokeWidth": 0.5},
                            "encoding": {**position, "fill": paint},
                        }
                    )
        labels = {"data": {"values": _apart(rows[::-1])}, "encoding": {**at, "text": {"field": "name"}}}
        text = {"type": "text", "dy": 0 if self.shapes else -12, "fontSize": 11, "limit": 110}
        layers += [
            {**labels, "mark": {**text, "stroke": "white", "strokeWidth": 3, "strokeJoin": "round"}},
            {**labels, "mark": {**text, "color": INK}},
        ]
        projection = {"type": "identity", "scale": 1, "translate": [0, 0]}
        return {"width": int(size[0]), "height": int(size[1]), "projection": projection, "layer": layers}

    def _properties(self, region: int | None, least: float) -> dict[str, object]:
        kind = "none"
        if region is not None:
            kind = "origin" if self.is_origin[region] else "value"
        return {"kind": kind, "value": least if region is None else max(float(self.values[region]), least)}


def _with_middles(places: Floats, shapes: Sequence[Shape]) -> Floats:
    """A region that has an outline stands in the middle of its largest."""
    places = places.copy()
    for shape in shapes:
        if shape.region is not None:
            ring = max(shape.rings, key=lambda ring: float(np.ptp(ring, axis=0).prod()))
            places[shape.region] = (ring.min(axis=0) + ring.max(axis=0)) / 2
    return places


def _thinned(ring: Floats) -> list[list[float]]:
    """Points within a pixel of the last add only to the file's size."""
    moved = np.append(True, np.diff(ring.round(), axis=0).any(axis=1))
    return [*ring[moved].tolist(), ring[0].tolist()]


def _apart(rows: list[Chart]) -> list[Chart]:
    """The first few whose names would not overlap."""
    kept: list[Chart] = []
    for row in rows[: 3 * _LABELLED]:
        if all(
            abs(row["y"] - other["y"]) > 13 or abs(row["x"] - other["x"]) > 3.2 * len(row["name"] + other["name"])
            for other in kept
        ):
            kept.append(row)
    return kept[:_LABELLED]
