"""The app's main journeys, in real Chromium."""

import io
import json
import re
import shlex
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from builders import HOSTILE, sir, sir_course
from outbreaks import table
from pages import enter, figures, row, upload
from playwright.sync_api import expect

import seirkit as sk
from seirkit._cli.main import main
from seirkit._model.model import model_text

pytestmark = pytest.mark.xdist_group("app")


def downloaded(page, name):
    with page.expect_download() as download:
        page.get_by_text(name, exact=True).click()
    return Path(download.value.path()).read_bytes()


def repeated(page, job, folder, monkeypatch):
    """The files of a job, and those that its command then writes."""
    command = shlex.split(page.inner_text(f"{job} code"))
    bundle = zipfile.ZipFile(io.BytesIO(downloaded(page, "everything.zip")))
    bundle.extractall(folder, [name for name in bundle.namelist() if not name.startswith("out/")])
    monkeypatch.chdir(folder)
    assert main(command[1:]) == 0
    return bundle


def test_sliders_give_the_peak_formula_and_the_command_line_repeats_the_report(tab, tmp_path, monkeypatch):
    page = tab()
    expect(page.locator("h1:visible")).to_have_text("Wuhan, 2020")
    page.select_option("#models", "sir")
    expect(page.locator("#name")).to_have_text("SIR")
    page.select_option("#quantity", "I")
    enter(page, "infectious_period", 8)
    enter(page, "R0", 2)
    assert figures(page, "infectious_period = 8, R0 = 2")[2] == pytest.approx(1e6 * (1 - (1 + np.log(2)) / 2), rel=5e-3)
    page.fill("#pin-name", HOSTILE[:55])
    page.keyboard.press("Enter")
    page.get_by_role("slider", name="R0").fill("3")
    assert figures(page, "R0 = 3")[2] == pytest.approx(1e6 * (1 - (1 + np.log(3)) / 3), rel=5e-3)
    assert page.locator("#chart .curve").count() == 3

    page.click("#make-report")
    expect(page.frame_locator("iframe").locator("main")).to_contain_text(HOSTILE[:55])
    bundle = repeated(page, "#compare-job", tmp_path, monkeypatch)
    assert bundle.read("out/summary.csv") == Path("out/summary.csv").read_bytes()
    rows = pd.read_csv("out/summary.csv").query("quantity == 'cases' and measure == 'total'")
    assert figures(page, HOSTILE[:55])[:2] == pytest.approx([rows.value.iloc[1], rows.change.iloc[1]], rel=5e-3)
    Path("model.toml").write_bytes(downloaded(page, "Download the model file"))
    assert main([*page.inner_text("#simulate-command").split()[1:], "--out", "run.csv"]) == 0
    assert downloaded(page, "Download the CSV") == Path("run.csv").read_bytes()
    assert pd.read_csv("run.csv").I.max() == pytest.approx(figures(page, "R0 = 3")[2], rel=5e-3)


@pytest.mark.parametrize("width", [1280, 340])
def test_a_schedule_follows_the_mouse_and_the_keyboard(tab, width, tmp_path):
    page = tab(width)
    points = page.locator(".point")
    points.nth(1).scroll_into_view_if_needed()
    # The third point is at 0.3, and the first at day 0.
    first, second, third = (points.nth(k).bounding_box() for k in range(3))
    page.mouse.move(second["x"] + 15, second["y"] + 15)
    page.mouse.down()
    page.mouse.move((first["x"] + second["x"]) / 2 + 15, third["y"] + 15, steps=3)
    page.mouse.up()
    points.nth(1).focus()
    page.keyboard.press("ArrowRight")
    page.keyboard.press("Shift+ArrowUp")
    expect(points.nth(1)).to_be_focused()
    expect(points.nth(1)).to_have_attribute("aria-valuetext", "0.35 on 29 Jan 2020")
    assert figures(page, "Your changes")[1] < 0
    assert "at = [0, 6, 18, 26, 45], values = [1, 0.35, 0.3," in downloaded(page, "Download the model file").decode()
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    page.get_by_role("link", name="Your data").click()
    expect(page.locator("#data-description")).to_contain_text("2020-02-12 (13,436)")
    assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_a_dropped_file_is_read_fitted_and_taken_to_what_if(tab):
    counts = np.random.default_rng(2).poisson(-np.diff(sir_course(0.5, 0.25, days=40)[0]))
    page, text = tab(), table(counts).to_csv(index=False)
    transfer = page.evaluate_handle(
        "([name, text]) => { const t = new DataTransfer(); t.items.add(new File([text], name)); return t; }",
        ["<b>mine.csv", text],
    )
    page.dispatch_event("body", "drop", {"dataTransfer": transfer})
    expect(page.locator("#data-title")).to_have_text("How <b>mine.csv was read")
    expect(page.locator("#data-description")).to_contain_text(f"to {counts.max():,} a period")
    page.fill("#population", "100,000")
    page.select_option("#fit-model", "sir")
    page.select_option("[name=method]", "map")
    page.get_by_role("button", name="Fit", exact=True).click()
    expect(page.locator("progress")).to_be_visible()
    page.get_by_role("button", name="with this fit").click()
    expect(page.locator("#ranges")).to_contain_text("the fit's doubt")
    assert figures(page, "Baseline")[2] == pytest.approx(counts.max(), rel=0.15)
    assert page.locator("#chart .reported").count() == 40
    page.get_by_role("button", name="Vary over time: R0").click()
    assert figures(page, "R0 over time")[1] == 0
    ranges = [row(page, name).locator("td").nth(2).inner_text() for name in ("Baseline", "R0 over time")]
    assert ranges[0] == ranges[1]


def test_a_doubt_is_settled_in_the_page_and_the_forecast_can_be_repeated(tab, tmp_path, monkeypatch):
    page = tab()
    page.get_by_role("link", name="Your data").click()
    upload(page, "#case-file", "odd.csv", "date,new_cases\n" + "".join(f"Mar {k},{40 + k % 7}\n" for k in range(1, 29)))
    expect(page.locator("#data-problem")).to_contain_text("--year")
    page.fill("[name=year]", "2021")
    page.keyboard.press("Tab")
    expect(page.locator("#data-description")).to_contain_text("2021-03-01 to 2021-03-28")
    page.fill("#population", "10")
    page.get_by_role("button", name="Forecast").click()
    expect(page.locator("#data-job .problem")).to_contain_text("10 people cannot have had")
    page.fill("#population", "2e6")
    page.get_by_role("button", name="Forecast").click()
    expect(page.frame_locator("iframe").locator("#finding")).to_contain_text("28 March 2021")
    assert (
        repeated(page, "#data-job", tmp_path, monkeypatch).read("out/forecast.csv")
        == Path("out/forecast.csv").read_bytes()
    )


def test_bad_input_shows_its_message_and_the_work_stays(tab):
    page = tab()
    enter(page, "R0", 3)
    before = figures(page, "R0 = 3")
    upload(page, "#model-file", "bad.toml", model_text(sir()).replace("beta * S", "betta * S"))
    expect(page.locator("#model-problem")).to_contain_text("Did you mean 'beta'?")
    upload(page, "#case-file", "bad.csv", HOSTILE)
    expect(page.locator("#data-problem")).to_contain_text("bad.csv")
    expect(page.locator("#data-title")).to_contain_text("wuhan.csv")
    enter(page, "infectious_period", 0)
    expect(page.locator("#problem")).to_be_visible()
    enter(page, "infectious_period", 3)
    expect(page.locator("#problem")).to_be_hidden()
    upload(page, "#model-file", "good.toml", model_text(sir(name=HOSTILE, description=HOSTILE)))
    expect(page.locator("#name")).to_have_text(HOSTILE)
    assert page.locator("img").count() == 0
    page.reload()
    expect(page.locator("#name")).to_have_text(HOSTILE)
    page.select_option("#models", "wuhan")
    assert figures(page, "R0 = 3") == before


def test_two_tabs_keep_apart_and_a_fit_can_be_cancelled(tab):
    one, two = tab(), tab()
    one.get_by_role("link", name="Your data").click()
    one.select_option("#fit-model", "ma-bao")
    with one.expect_response(re.compile("/_jobs/fit")) as started:
        one.get_by_role("button", name="Fit", exact=True).click()
    one.get_by_role("button", name="Cancel").click()
    enter(two, "R0", 2)
    assert figures(two, "R0 = 2")[1] < 0
    expect(one.locator("#data-job")).to_have_text("It was cancelled.")
    assert (
        json.loads(one.request.get(started.value.url.replace("fit", started.value.json()["key"])).text())["files"] == []
    )
    assert one.locator("#scenarios tbody tr").count() == 1


@pytest.mark.filterwarnings("ignore:The travel is not data")
def test_the_map_shows_each_region_on_the_chosen_day(tab):
    page = tab()
    page.select_option("#models", "zhao-he-zhao-network")
    expect(page.locator("#map circle")).to_have_count(31)
    page.locator("#map-day").fill("45")
    expect(page.locator("#map-date")).to_have_text("23 Jan 2020")
    exact = sk.simulate("zhao-he-zhao-network", 46, keep=["new_isolation"]).new_isolation[-1].to_series().nlargest(3)
    texts = page.inner_text("#ranking").replace(",", "").split("\n")[:6]
    assert dict(zip(texts[::2], map(float, texts[1::2]), strict=True)) == pytest.approx(exact.to_dict(), rel=5e-3)
    page.click("#play")
    expect(page.locator("#map-date")).not_to_have_text("23 Jan 2020")
