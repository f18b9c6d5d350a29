"""Redraw the manual's charts, by running each page's own examples. It needs Chromium.

`make charts` draws all of them, in a few minutes. Name some pages, like tasks/rt.md, to draw only theirs.
"""

import contextlib
import io
import shutil
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from PIL import Image
from playwright.sync_api import expect, sync_playwright

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
sys.path.insert(0, str(Path(__file__).parents[1] / "tests/app"))
from manual import DOCS, run_examples
from pages import Server, is_saved
from tutorial import follow_tutorial

WIDTH = 820
APP_WIDTH, APP_HEIGHT = 1100, 1250
APP_TUTORIAL = "tutorials/in-the-browser.md"


class Chart(NamedTuple):
    name: str  # Of the picture, in docs/images.
    file: str  # A report or a picture that the page's examples write.
    part: str | None = None  # A selector for the part of a report.
    index: int = 0  # Which of the parts that it selects.
    start: str = "h2"  # The picture begins at the last element that this selects, at or above the part.


CHARTS = {
    "tutorials/first-forecast.md": [
        Chart("demo", "demo/report.html", "figure", start="h1"),
        Chart("demo-what-if", "demo/report.html", ".chart", -1, start=".chart"),
    ],
    "tutorials/age-vaccination.md": [
        Chart("age-flows", "flows.svg"),
        Chart("age-closure", "closure/report.html", ".chart"),
    ],
    "tutorials/two-strains.md": [
        Chart("two-strains", "run.svg"),
        Chart("two-strains-sweep", "sweep/report.html", ".chart"),
    ],
    "tutorials/measles.md": [Chart("measles", "measles.svg")],
    "tutorials/boarding-school.md": [Chart("school-predictions", "states/report.html", ".chart")],
    "tasks/forecasting.md": [Chart("forecast", "out/report.html", "figure")],
    "tasks/rt.md": [Chart("rt", "rt/report.html", "figure")],
    "tasks/nowcasting.md": [Chart("nowcast", "out/report.html", "figure")],
    "tasks/drifting.md": [Chart("beds", "out/report.html", "figure")],
    "tasks/backtesting.md": [Chart("backtest", "backtest/report.html", ".chart", 1)],
    "tasks/simulating.md": [Chart("seir", "run.svg"), Chart("final-sizes", "sizes.svg")],
    "tasks/reproduction-number.md": [Chart("flows", "flows.svg")],
    "tasks/fitting.md": [Chart("fit", "fit/report.html", ".chart"), Chart("profile", "simpler/report.html", "figure")],
    "tasks/scenarios.md": [
        Chart("scenarios", "contacts/report.html", ".chart"),
        Chart("sweep", "sweep/report.html", ".chart"),
        Chart("sobol", "sobol/report.html", ".chart", 1),
    ],
    "tasks/regions.md": [Chart("cities", "cities.svg"), Chart("risk", "risk/report.html", ".chart")],
    "methods/ode-solvers.md": [Chart("hbar", "series/hbar.png")],
    "reference/papers.md": [Chart("chausse", "curves.svg")],
}


def screenshot(tab, chart):
    if chart.part is None:
        Path("picture.html").write_text(f'<img src="{chart.file}" style="max-width: 100%; background: white">')
        tab.goto(Path("picture.html").resolve().as_uri())
        return tab.locator("img").screenshot()
    tab.goto(Path(chart.file).resolve().as_uri())
    box = tab.locator(chart.part).nth(chart.index).bounding_box()
    bottom = box["y"] + box["height"]
    starts = (one.bounding_box() for one in tab.locator(chart.start).all())
    top = max(one["y"] for one in starts if one and one["y"] < bottom)
    clip = {"x": 0, "y": top - 8, "width": WIDTH, "height": bottom - top + 10}
    return tab.screenshot(clip=clip, full_page=True)


def save(name, png):
    """With few colours, to keep the repository small."""
    picture = Image.open(io.BytesIO(png)).convert("RGB")
    picture.quantize(64, Image.Quantize.MAXCOVERAGE, kmeans=1, dither=Image.Dither.NONE).save(
        DOCS / f"images/{name}.png", optimize=True
    )


def draw_app(browser):
    server = Server(Path.cwd())
    try:
        tab = browser.new_page(viewport={"width": APP_WIDTH, "height": 2400})
        tab.set_default_timeout(120_000)
        tab.goto(server.address)
        for name, first, last in follow_tutorial(tab):
            is_saved(tab)
            tab.evaluate("document.activeElement.blur(), scrollTo(0, 0)")
            top, end = (tab.locator(one).bounding_box() for one in (first, last))
            height = min(end["y"] + end["height"] + 10 - top["y"], APP_HEIGHT)
            save(name, tab.screenshot(clip={"x": 0, "y": top["y"], "width": APP_WIDTH, "height": height}))
    finally:
        server.stop()


def draw(page):
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        run_examples(DOCS / page)
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
            if page == APP_TUTORIAL:
                draw_app(browser)
            for chart in CHARTS.get(page, []):
                scale = 1 if chart.start == "h1" else 1.5  # The top of a report is tall.
                tab = browser.new_page(viewport={"width": WIDTH, "height": 2000}, device_scale_factor=scale)
                save(chart.name, screenshot(tab, chart))


if __name__ == "__main__":
    expect.set_options(timeout=120_000)
    for name in sys.argv[1:] or [*CHARTS, APP_TUTORIAL]:
        draw(name)
