"""The steps of the manual's tutorial "In the browser", for its test and for its pictures."""

import io
import re
import zipfile

import pytest
from manual import DOCS
from pages import add_file, answer, choose_model, downloaded, enter, figures, go, has_read, press
from playwright.sync_api import expect


def _figure(report, before):
    return float(re.search(rf"{before} ([\d.]*\d)", report.locator("#finding").inner_text())[1])


def follow_tutorial(page):
    """It pauses at each picture, and gives its name and the selectors of its top and bottom."""
    add_file(page, "hospital.csv", (DOCS / "examples/hospital.csv").read_text("utf-8"))
    enter(page, "population", "10 million")
    enter(page, "until", "2021-11-01")
    has_read(page)
    yield "app-your-data", "header", "#question"

    assert _figure(answer(page, "What is happening now?"), r"R\(t\) is") == pytest.approx(1.6, abs=0.1)

    page.select_option("#series", label="Occupied beds")
    page.get_by_role("tab", name="Will capacity do?").click()
    enter(page, "capacity-beds", "3,000")
    enter(page, "horizon", 28)
    assert _figure(answer(page), "by 29 November 2021 is") == pytest.approx(70, abs=5)
    yield "app-capacity", "#answer", "#answer iframe"

    page.get_by_role("tab", name="What if we act?").click()
    page.select_option("[name=aim]", label="The least cut that keeps within capacity")
    enter(page, "cut", 40)
    assert _figure(answer(page), "contact is") == pytest.approx(25, abs=2.5)
    page.select_option("[name=baseline]", label="Stays as it is today")
    assert _figure(answer(page), "contact is") == pytest.approx(31, abs=2.5)

    go(page, "What if")
    choose_model(page, "seir", "SEIR")
    press(page, "Vary over time: Basic reproduction number, R0")
    for point in (2, 3):
        _drag_to(page, point, 1)
    assert figures(page, "R0 over time")[1] < 0
    press(page, "Pin as a scenario")
    assert figures(page, "Scenario 1")[1] < 0
    yield "app-what-if", "header", "#comparison"

    go(page, "Results")
    expect(page.locator("#result-list li")).to_have_count(4)
    go(page, "Workspace")
    kept = zipfile.ZipFile(io.BytesIO(downloaded(page, "Download this workspace")))
    assert sum(name.endswith("/result.json") for name in kept.namelist()) == 4


def _drag_to(page, index, value):
    point = page.locator(".point").nth(index)
    point.hover()
    box = point.bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.down()
    for pixels in range(0, 200, 2):
        page.mouse.move(x, y + pixels)
        if float(point.get_attribute("aria-valuetext").split()[0]) <= value:
            break
    page.mouse.up()
