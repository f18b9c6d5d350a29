"""Journeys through "What if", in real Chromium."""

import itertools
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from builders import HOSTILE, sir
from pages import choose_model, downloaded, enter, figures, fits_width, go, is_saved, press, repeated, row, upload
from playwright.sync_api import expect

import seirkit as sk
from seirkit._cli.main import main
from seirkit._model.model import model_text

pytestmark = pytest.mark.xdist_group("app")


def sir_peak(r0):
    return pytest.approx(1e6 * (1 - (1 + np.log(r0)) / r0), rel=5e-3)


@pytest.fixture
def page(tab):
    """With the SIR model's infectious people on show."""
    page = tab()
    choose_model(page, "sir", "SIR")
    page.select_option("#quantity", "I")
    return page


def edit(page, old, new):
    if not page.is_visible("#model-text"):
        page.click("#editor summary")
    text = page.input_value("#model-text")
    assert old in text
    page.fill("#model-text", text.replace(old, new, 1))


def pin(page, name):
    page.fill("#pin-name", name)
    page.keyboard.press("Enter")


def test_sliders_give_the_peak_formula_and_the_command_line_repeats_the_report(page, tmp_path, monkeypatch):
    enter(page, "infectious_period", 8)
    enter(page, "R0", 2)
    assert figures(page, "R0 = 2 ")[2] == sir_peak(2)
    pin(page, HOSTILE[:55])
    page.get_by_role("slider", name="R0").fill("3")
    assert figures(page, "R0 = 3")[2] == sir_peak(3)
    assert page.locator("#chart .curve").count() == 3

    page.click("#make-report")
    expect(page.frame_locator("#report iframe").locator("main")).to_contain_text(HOSTILE[:55])
    bundle = repeated(page, tmp_path, monkeypatch)
    assert bundle.read("out/summary.csv") == Path("out/summary.csv").read_bytes()
    rows = pd.read_csv("out/summary.csv").query("quantity == 'cases' and measure == 'total'")
    assert figures(page, HOSTILE[:55])[:2] == pytest.approx([rows.value.iloc[1], rows.change.iloc[1]], rel=5e-3)
    Path("model.toml").write_bytes(downloaded(page, "Download the model file"))
    assert main([*page.inner_text("#simulate-command").split()[1:], "--out", "run.csv"]) == 0
    assert downloaded(page, "Download the CSV") == Path("run.csv").read_bytes()
    assert pd.read_csv("run.csv").I.max() == sir_peak(3)


def test_a_downloaded_model_reopens_to_the_same_total_with_its_comments(tab):
    page = tab()
    enter(page, "R0", 4.5)
    page.fill("#days", "30")
    page.keyboard.press("Tab")
    total = figures(page, "R0 = 4.5")[0]
    expect(page.locator("#scenarios thead")).to_contain_text("Cases up to 22 Feb 2020")
    text = downloaded(page, "Download the model file").decode()
    assert "# people infected by one case" in text
    upload(page, "#model-file", "model.toml", text)
    expect(page.locator("#models option:checked")).to_have_text("Wuhan, 2020 (2)")
    assert figures(page, "Baseline")[0] == total
    assert page.input_value("#days") == "30"


@pytest.mark.parametrize("width", [1280, 340])
def test_a_schedule_follows_the_mouse_and_the_keyboard(tab, width):
    page = tab(width=width)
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
    for view in ("What if", "Your data", "Results", "Workspace"):
        go(page, view)
        expect(page.locator("nav [aria-current]")).to_have_text(view)
        assert fits_width(page)


def test_by_keyboard_each_point_has_its_own_boxes_and_may_pass_its_neighbour(tab):
    page = tab()
    page.locator(".schedule summary").press("Enter")
    second = page.get_by_role("group", name="Contact, point 2")
    second.get_by_label("day").fill("18")
    page.keyboard.press("Enter")
    expect(second).to_contain_text("Another point is on that day.")
    second.get_by_label("day").fill("20")
    page.keyboard.press("Enter")
    page.get_by_role("group", name="Contact, point 4").get_by_role("button", name="Remove").press("Enter")
    contact = tomllib.loads(downloaded(page, "Download the model file").decode())["parameters"]["contact"]
    assert (contact["at"], contact["values"][:2]) == ([0, 18, 20, 45], [1, 0.3])
    press(page, "Undo")
    expect(page.locator(".point")).to_have_count(5)


def test_an_edit_takes_effect_and_keeps_the_view_and_the_pins(page):
    enter(page, "R0", 4)
    pin(page, "High")
    page.check("#log")
    edit(page, "value = 2.5", "value = 2")
    # The edit is the later word, so the slider gives way to it.
    expect(page.locator("input[name=R0]")).to_have_value("2")
    assert [figures(page, name)[2] for name in ("Baseline", "High")] == [sir_peak(2), sir_peak(4)]
    assert (page.input_value("#quantity"), page.is_checked("#log")) == ("I", True)
    edit(page, "value = 2", "value = 3")
    assert "value = 3" in downloaded(page, "Download the model file").decode()
    press(page, "Go back to the file as it was opened")
    expect(page.locator("input[name=R0]")).to_have_value("2.5")


def test_a_mistake_in_the_editor_is_shown_at_its_line_and_the_text_is_kept(page):
    edit(page, "beta * S", "betta * S")
    text = page.input_value("#model-text")
    expect(page.locator("#edit-problem")).to_contain_text("Did you mean 'beta'?")
    expect(page.locator("#edit-problem")).to_be_in_viewport()
    line = 1 + text[: text.index("betta")].count("\n")
    expect(page.locator("#code-lines .faulty")).to_have_attribute("data-line", str(line))
    assert page.locator("#code").bounding_box()["width"] > 700
    press(page, "Download the model file")
    expect(page.locator("#download-problem")).to_contain_text("has a mistake")
    is_saved(page)
    page.reload()
    expect(page.locator("#model-text")).to_have_value(text)


def test_a_pin_is_edited_in_place_and_the_other_changes_stay(page):
    enter(page, "R0", 2)
    pin(page, "Low")
    enter(page, "R0", 4)
    press(page, "Edit Low")
    enter(page, "R0", 1.8)
    assert figures(page, "R0 = 1.8")[2] == sir_peak(1.8)
    press(page, "Done")
    expect(page.locator("input[name=R0]")).to_have_value("4")
    assert [figures(page, name)[2] for name in ("Low", "Your changes")] == [sir_peak(1.8), sir_peak(4)]
    press(page, "Remove Low")
    expect(row(page, "Low")).to_have_count(0)
    press(page, "Undo")
    assert figures(page, "Low")[2] == sir_peak(1.8)


def test_undo_takes_back_one_action_and_keeps_the_work_that_came_later(page):
    def has_pins(**r0_by_name):
        expect(page.get_by_role("button", name="Remove ")).to_have_count(len(r0_by_name))
        for name, r0 in r0_by_name.items():
            assert figures(page, f"{name}Basic reproduction number, R0 = {r0} ")[2] == sir_peak(r0)

    for name, r0 in [("Low", 2), ("Mid", 3)]:
        enter(page, "R0", r0)
        pin(page, name)
    press(page, "Remove Low")
    enter(page, "R0", 4)
    pin(page, "Low")
    press(page, "Undo")
    has_pins(**{"Low": 2, "Mid": 3, "Low (2)": 4})
    enter(page, "R0", 1.5)
    pin(page, "Least")
    press(page, "Redo")
    has_pins(Low=4, Mid=3, Least=1.5)

    press(page, "Reset")
    enter(page, "infectious_period", 7)
    choose_model(page, "seir", "SEIR")
    expect(page.locator("#undo-text")).to_contain_text("SIR:")
    press(page, "Undo")
    choose_model(page, "sir", "SIR")
    assert [page.input_value(f"input[name={name}]") for name in ("R0", "infectious_period")] == ["1.5", "7"]


def test_going_back_to_the_file_as_it_was_opened_can_be_undone(page):
    edit(page, "value = 2.5", "value = 4")
    expect(page.locator("input[name=R0]")).to_have_value("4")
    press(page, "Go back to the file as it was opened")
    expect(page.locator("input[name=R0]")).to_have_value("2.5")
    press(page, "Undo")
    expect(page.locator("input[name=R0]")).to_have_value("4")
    assert figures(page, "Baseline")[2] == sir_peak(4)


def test_a_pin_says_from_when_it_differs(tab):
    page = tab()
    page.locator(".point").nth(2).press("ArrowDown")
    pin(page, "Later")
    # The line to the third point leaves the second, which is on day 10.
    expect(row(page, "Later")).to_contain_text("Contact over time, changed from 2 Feb 2020")


@pytest.mark.parametrize(
    "name, typed, shown",
    [
        ("R0", "1,5", "1.5"),
        ("R0", "3/2", "1.5"),
        ("R0", "2.500", "2.5"),
        ("population", "250.000", "250,000"),
        ("population", "250 000", "250,000"),
        ("population", "1.234.567", "1,234,567"),
        ("population", "10 million", "10,000,000"),
        ("population", "1,5m", "1,500,000"),
        ("population", "2e6", "2,000,000"),
    ],
)
def test_a_number_is_read_as_it_was_meant_and_written_back(page, name, typed, shown):
    enter(page, name, typed)
    assert page.input_value(f"#controls input[name={name}]") == shown
    value = tomllib.loads(downloaded(page, "Download the model file").decode())["parameters"][name]
    assert (value["value"] if name == "R0" else value) == float(shown.replace(",", ""))


def test_a_number_in_doubt_is_not_used(page):
    for typed, message in [("1,500", "Is that 1500, or 1.5?"), ("two", "not a number"), ("1/0", "not a number")]:
        enter(page, "R0", typed)
        expect(page.locator("#sliders")).to_contain_text(message)
        assert figures(page, "Baseline")[2] == sir_peak(2.5)
        assert page.locator("#scenarios tbody tr").count() == 1


def test_bad_input_shows_its_message_and_the_work_stays(tab):
    page = tab()
    enter(page, "R0", 3)
    before = figures(page, "R0 = 3")
    upload(page, "#model-file", "bad.toml", model_text(sir()).replace("beta * S", "betta * S"))
    expect(page.locator("#model-problem")).to_contain_text("Did you mean 'beta'?")
    enter(page, "infectious_period", 0)
    expect(page.locator("#problem")).to_be_visible()
    enter(page, "infectious_period", 3)
    expect(page.locator("#problem")).to_be_hidden()
    hostile = sir(name=HOSTILE, description=HOSTILE, labels={"beta": HOSTILE, "I": HOSTILE})
    upload(page, "#model-file", "good.toml", model_text(hostile))
    expect(page.locator("#name")).to_have_text(HOSTILE)
    assert page.locator("img").count() == 0
    page.reload()
    expect(page.locator("#name")).to_have_text(HOSTILE)
    press(page, "Remove this model")
    assert figures(page, "R0 = 3") == before
    press(page, "Undo")
    expect(page.locator("#models optgroup[label=Yours]")).to_have_text(HOSTILE)


def test_strata_are_drawn_apart_and_each_labels_value_has_a_slider(tab):
    page = tab()
    choose_model(page, "age-vaccination", "Age and vaccination")
    page.select_option("[name=stratum-age]", "*")
    expect(page.locator("#legend li")).to_have_text(["Baseline: child", "Baseline: adult", "Baseline: old"])
    page.select_option("#quantity", "I")
    page.select_option("[name=stratum-age]", "old")
    page.fill("#doubt-size", "0")
    page.get_by_label("Relative susceptibility, vaccinated", exact=True).first.fill("0.9")
    page.keyboard.press("Tab")
    run = sk.simulate("age-vaccination", 240, parameters={"susceptibility[vaccinated]": 0.9})
    assert figures(page, "= 0.9")[2] == pytest.approx(float(run.I.sel(age="old").sum("vaccine").max()), rel=5e-3)
    expect(page.locator("#scenarios thead")).to_contain_text("Cases, all together, up to day 240")
    page.select_option("#quantity", "cases")
    expect(page.locator("#scenarios thead")).to_contain_text("Cases, old, up to day 240")
    assert figures(page, "= 0.9")[0] == pytest.approx(float(run.new_onset.sel(age="old").sum()), rel=5e-3)


@pytest.mark.filterwarnings("ignore:The travel is not data")
def test_the_map_ranks_the_regions_that_have_cases_and_dates_each_arrival(tab):
    page = tab()
    page.select_option("#models", "zhao-he-zhao-network")
    expect(page.locator("#map circle")).to_have_count(31)
    cases = sk.simulate("zhao-he-zhao-network", 180, keep=["new_isolation"]).new_isolation
    page.locator("#map-day").fill("45")
    expect(page.locator("#map-date")).to_have_text("23 Jan 2020")
    cells = [line.split("\t") for line in page.inner_text("#ranking tbody").replace(",", "").splitlines()]
    highest = cases[46].to_series().nlargest(3).to_dict()
    assert {name: float(value) for name, value, _ in cells[:3]} == pytest.approx(highest, rel=5e-3)
    arrivals = cases.date[(cases.cumsum("day") >= 1).argmax("day")].to_series()
    assert {name: date for name, _, date in cells} == {name: f"{day.day} {day:%b}" for name, day in arrivals.items()}
    boxes = page.locator("#map .label").evaluate_all("(all) => all.map((one) => one.getBoundingClientRect().toJSON())")
    assert len(boxes) > 3
    for one, other in itertools.combinations(boxes, 2):
        is_beside = one["right"] <= other["left"] or other["right"] <= one["left"]
        assert is_beside or one["bottom"] <= other["top"] or other["bottom"] <= one["top"]

    page.locator("#map-day").fill("0")
    names = page.locator("#ranking tbody th").all_inner_texts()
    assert arrivals[names].is_monotonic_increasing
    page.click("#play")
    expect(page.locator("#map-date")).not_to_have_text("9 Dec 2019")
