"""A chart that cannot be drawn costs no numbers, and a map shows the land as it lies."""

import json

import numpy as np
import pytest
from builders import sir
from networks import network, routes

import seirkit as sk
from seirkit._api.risk import map_of
from seirkit._cli.main import main
from seirkit._report.charts import renderer


@pytest.fixture
def aborting_library(tmp_path, monkeypatch):
    (tmp_path / "abort.py").write_text("import os\nos._exit(134)\n")
    monkeypatch.setattr(renderer, "_SCRIPT", tmp_path / "abort.py")
    renderer._RENDERER.stop()


@pytest.mark.usefixtures("aborting_library")
def test_a_report_is_written_without_its_charts(tmp_path, capsys):
    assert main(["demo", "--out", str(tmp_path)]) == 0
    assert capsys.readouterr().err.count("A chart could not be drawn") == 1
    assert "This chart could not be drawn" in (tmp_path / "report.html").read_text("utf-8")
    assert len((tmp_path / "forecast.csv").read_text().splitlines()) == 1 + 14 * 23


@pytest.mark.usefixtures("aborting_library")
def test_a_table_is_written_although_the_chart_that_was_asked_for_is_not(tmp_path):
    with pytest.raises(sk.RunError, match="could not be drawn"):
        sk.save_simulation(sk.simulate(sir(), 3), tmp_path / "run.csv", chart=tmp_path / "run.png")
    assert len((tmp_path / "run.csv").read_text().splitlines()) == 5


def square(west, south, side):
    return [[west, south], [west + side, south], [west + side, south + side], [west, south + side], [west, south]]


def area(ring):
    x, y = np.transpose(ring)
    return (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2


def test_islands_on_both_sides_of_the_date_line_fill_the_map_and_a_hole_is_one(tmp_path):
    outlines = {"A": [square(178, -18, 2), square(178.5, -17.5, 1)], "B": [square(-180, -18, 2)]}
    features = [{"id": name, "geometry": {"type": "Polygon", "coordinates": rings}} for name, rings in outlines.items()]
    (tmp_path / "map.json").write_text(json.dumps({"features": features}))
    model = network([9000, 5000], [50, 0], routes(("A", "B", 40), ("B", "A", 40)))
    layers = map_of(sk.risk(model, map=tmp_path / "map.json")).chart(760, 1)["layer"]
    [b], [a, hole] = (
        [area(ring) for ring in layer["data"]["values"][0]["geometry"]["coordinates"]] for layer in layers[:2]
    )
    assert abs(a) > 300**2
    assert (b / a, hole / a) == pytest.approx((1, -0.25), rel=0.01)
