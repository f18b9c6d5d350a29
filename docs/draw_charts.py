"""Redraw the manual's charts, by running each page's own examples. It needs Playwright and Chromium.

All of them take a few minutes. Name some pages, like tasks/rt.md, to draw only theirs.
"""

import base64
import contextlib
import shutil
import struct
import sys
import tempfile
import zlib
from pathlib import Path
from typing import NamedTuple

import numpy as np
from playwright.sync_api import sync_playwright

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from manual import DOCS, run_examples

WIDTH = 820


class Chart(NamedTuple):
    name: str  # Of the picture, in docs/images.
    file: str  # A report or a picture that the page's examples write.
    part: str | None = None  # A selector for the part of a report.
    index: int = 0  # Which of the parts that it selects.
    start: str = "h2"  # The picture begins at the last element that this selects, at or above the part.


CHARTS = {
    "tutorials/first-forecast.md": [
        Chart("demo", "demo/report.html", "figure", 1, start="h1"),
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

# The browser decodes its own screenshot, so that no imaging library is needed.
DECODE = """async (png) => {
    const image = new Image();
    image.src = "data:image/png;base64," + png;
    await image.decode();
    const context = new OffscreenCanvas(image.width, image.height).getContext("2d");
    context.drawImage(image, 0, 0);
    const reader = new FileReader();
    reader.readAsDataURL(new Blob([context.getImageData(0, 0, image.width, image.height).data]));
    await new Promise((done) => (reader.onload = done));
    return [image.height, reader.result.split(",")[1]];
}"""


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


def pixels_of(tab, png):
    """By row, column and channel."""
    tab.goto("about:blank")  # A report allows no pictures but its own.
    height, text = tab.evaluate(DECODE, base64.b64encode(png).decode())
    return np.frombuffer(base64.b64decode(text), np.uint8).reshape(height, -1, 4)[..., :3]


def palette_png(pixels, size=64):
    """Each colour of the palette is the one that the palette so far serves worst, weighted by its area."""
    colours, indices, counts = np.unique(pixels.reshape(-1, 3), axis=0, return_inverse=True, return_counts=True)
    colours = colours.astype(np.int64)
    palette, nearest, errors = [], np.zeros(len(colours), np.uint8), np.full(len(colours), 3 * 256**2)
    while len(palette) < size and errors.any():
        palette.append(colours[(counts * errors).argmax()])
        own = ((colours - palette[-1]) ** 2).sum(axis=1)
        nearest[own < errors] = len(palette) - 1
        errors = np.minimum(errors, own)
    height, width, _ = pixels.shape
    rows = np.pad(nearest[indices].reshape(height, width), ((0, 0), (1, 0)))  # Each begins with its filter, 0.
    chunks = [
        b"IHDR" + struct.pack(">IIBBBBB", width, height, 8, 3, 0, 0, 0),
        b"PLTE" + np.array(palette, np.uint8).tobytes(),
        b"IDAT" + zlib.compress(rows.tobytes(), 9),
        b"IEND",
    ]
    framed = (struct.pack(">I", len(one) - 4) + one + struct.pack(">I", zlib.crc32(one)) for one in chunks)
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)


def draw(page):
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        run_examples(DOCS / page)
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
            for chart in CHARTS[page]:
                scale = 1 if chart.start == "h1" else 1.5  # The top of a report is tall.
                tab = browser.new_page(viewport={"width": WIDTH, "height": 2000}, device_scale_factor=scale)
                picture = palette_png(pixels_of(tab, screenshot(tab, chart)))
                (DOCS / "images" / f"{chart.name}.png").write_bytes(picture)


if __name__ == "__main__":
    for name in sys.argv[1:] or CHARTS:
        draw(name)
