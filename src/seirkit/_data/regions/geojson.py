"""Read the outlines of regions from GeoJSON."""

import hashlib
import json
import os
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from seirkit import _limits
from seirkit._arrays import Floats
from seirkit._data.cells.labels import Labels
from seirkit._errors import bad_input, listed, warn
from seirkit._files import FilePath, decode_unicode, read_bytes

_OCEAN_DEGREES = 90  # A map with no gap this wide is of the world, and keeps its usual cut.


class Shape(NamedTuple):
    region: int | None
    rings: list[Floats]  # A row a point: longitude and latitude.


def read_shapes(path: FilePath, regions: Labels) -> tuple[list[Shape], str]:
    """And the file's hash. Features are matched by whichever property names the most regions."""
    origin = os.fspath(path)
    content = read_bytes(path, _limits.JSON_BYTES)
    try:
        features = json.loads(decode_unicode(content) or "")["features"]
        names = [{"": feature.get("id"), **(feature.get("properties") or {})} for feature in features]
        outlines = [_rings(feature["geometry"] or {"type": ""}) for feature in features]
    except (ValueError, KeyError, TypeError, AttributeError, IndexError, RecursionError):
        raise bad_input(
            origin, "this is not a GeoJSON FeatureCollection", "Export it as GeoJSON, in degrees."
        ) from None
    matches = [
        [regions.get(str(one.get(key))) for one in names] for key in dict.fromkeys(key for one in names for key in one)
    ]
    best = max(matches, key=lambda found: len(set(found) - {None}), default=[])
    shapes = [Shape(region, rings) for region, rings in zip(best, outlines, strict=True) if rings]
    drawn = {shape.region for shape in shapes}
    if drawn <= {None}:
        raise bad_input(
            origin, "no polygon has a property that names a region", f"The regions are: {listed(regions.names)}."
        )
    if not all((np.abs(ring) <= (360, 90)).all() for shape in shapes for ring in shape.rings):
        raise bad_input(origin, "the coordinates are not longitudes and latitudes", "Export it in degrees (WGS 84).")
    if lacking := [name for k, name in enumerate(regions.names) if k not in drawn]:
        warn(f"{origin} has no outline for: {listed(lacking)}.")
    return shapes, hashlib.sha256(content).hexdigest()


def _rings(geometry: Any) -> list[Floats]:
    if geometry["type"] == "GeometryCollection":
        return [ring for part in geometry["geometries"] for ring in _rings(part)]
    polygons = {"Polygon": [geometry.get("coordinates")], "MultiPolygon": geometry.get("coordinates")}
    rings = []
    for polygon in polygons.get(geometry["type"], []):
        for number, points in enumerate(filter(None, polygon)):
            ring = np.array([point[:2] for point in points], float).reshape(-1, 2)
            # A hole is drawn as one only if it winds against its outline, which many files disregard.
            rings.append(ring if _is_anticlockwise(ring) == (number == 0) else ring[::-1])
    return rings


def _is_anticlockwise(ring: Floats) -> bool:
    x = np.unwrap(ring[:, 0], period=360)
    y = ring[:, 1]
    return bool(x @ np.roll(y, -1) > y @ np.roll(x, -1))


def in_one_piece(shapes: Sequence[Shape], places: Floats) -> tuple[list[Shape], Floats]:
    """A country that the 180th meridian cuts is joined up. `places` has a row a point: longitude and latitude."""
    points = np.vstack([places, *(ring for shape in shapes for ring in shape.rings)])
    longitudes = np.unique(points[np.isfinite(points[:, 0]), 0] % 360)
    gaps = np.diff(longitudes, append=longitudes[:1] + 360)
    if not len(gaps) or gaps.max() < _OCEAN_DEGREES or np.nanmax(points[:, 0]) - np.nanmin(points[:, 0]) <= 180:
        return list(shapes), places
    cut = longitudes[gaps.argmax()] + gaps.max() / 2

    def moved(rows: Floats) -> Floats:
        return np.column_stack([(rows[:, 0] - cut) % 360 + cut - 360, rows[:, 1]])

    return [shape._replace(rings=[moved(ring) for ring in shape.rings]) for shape in shapes], moved(places)
