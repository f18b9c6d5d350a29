"""The user does not wait for the server. Each test holds an answer back, so that the order of events is certain."""

import pytest
from builders import sir
from pages import add_file, choose_model, enter, figures, hold, press, row, upload
from playwright.sync_api import expect

from seirkit._model.model import model_text

pytestmark = pytest.mark.xdist_group("app")
ROWS = (f"2021-03-{k:02},{place},{400 + k % 7}\n" for place in ("East", "West") for k in range(1, 29))
TOWNS = "date,region,new_cases\n" + "".join(ROWS)


@pytest.fixture
def pinned(tab):
    page = tab()
    enter(page, "R0", 3)
    page.click("#pin")
    figures(page, "Scenario 1")
    return page


@pytest.fixture
def data_view(tab):
    return tab("your-data")


def test_old_figures_are_marked_until_the_new_ones_come(pinned):
    release = hold(pinned, "/_ask/curves")
    enter(pinned, "R0", 2)
    for part in ("#chart", "#scenarios"):
        expect(pinned.locator(part)).to_have_attribute("aria-busy", "true", timeout=5000)
        expect(pinned.locator(part)).to_have_css("opacity", "0.45")
    release()
    assert figures(pinned, "R0 = 2")[0] < figures(pinned, "R0 = 3")[0]
    expect(pinned.locator("#scenarios")).to_have_css("opacity", "1")


def test_a_redraw_that_hangs_is_overtaken_and_its_answer_is_not_shown(pinned):
    release = hold(pinned, "/_ask/curves")
    enter(pinned, "R0", 9)
    expect(pinned.locator("#slow")).to_be_visible()
    enter(pinned, "R0", 2)
    shown = figures(pinned, "R0 = 2")
    release()
    assert figures(pinned, "R0 = 2") == shown
    expect(pinned.locator("#slow")).to_be_hidden()


def test_a_heavy_model_is_sketched_first_and_its_figures_wait_for_all_runs(tab):
    page = tab()
    choose_model(page, "age-vaccination", "Age and vaccination")
    baseline = figures(page, "Baseline")
    sketch = hold(page, "/_ask/curves")
    enter(page, "beta", 0.06)
    whole = hold(page, "/_ask/curves")
    sketch()
    expect(page.locator("#legend")).to_contain_text("Your changes, roughly")
    expect(page.locator("#scenarios")).to_have_attribute("aria-busy", "true")
    whole()
    assert figures(page, "Your changes")[0] > baseline[0]
    expect(page.locator("#legend")).to_contain_text("Your changes, with its 95% band")


def test_a_redraw_that_is_lost_is_asked_for_again(pinned):
    pinned.route("**/_ask/curves", lambda route: route.abort())
    enter(pinned, "R0", 2)
    expect(pinned.locator("#problem")).to_contain_text("There is no answer")
    pinned.unroute("**/_ask/curves")
    expect(pinned.locator("#problem")).to_be_empty()
    assert 0 < figures(pinned, "R0 = 2")[0] < figures(pinned, "R0 = 3")[0]


def test_a_click_counts_when_the_table_is_redrawn_under_it(pinned):
    release = hold(pinned, "/_ask/curves")
    enter(pinned, "R0", 2)
    pinned.get_by_role("button", name="Remove Scenario 1").hover()
    pinned.mouse.down()
    release()
    figures(pinned, "R0 = 2")
    pinned.mouse.up()
    expect(row(pinned, "Scenario 1")).to_have_count(0, timeout=5000)


def test_the_focus_stays_when_the_table_is_redrawn(pinned):
    release = hold(pinned, "/_ask/curves")
    enter(pinned, "R0", 2)
    button = pinned.get_by_role("button", name="Remove Scenario 1")
    button.focus()
    release()
    figures(pinned, "R0 = 2")
    assert button.evaluate("(node) => node === document.activeElement")


def test_one_models_figures_never_stand_under_anothers_name(pinned):
    release = hold(pinned, "/_ask/curves")
    pinned.select_option("#models", "sir")
    expect(pinned.locator("#name")).to_have_text("SIR")
    assert pinned.locator("#scenarios tr, #chart .curve, #legend li").count() == 0
    release()
    assert figures(pinned, "Baseline")[0] > 0


def test_a_typed_value_stays_with_its_point_when_another_is_clicked(tab):
    page = tab()
    points = page.locator(".point")
    page.click(".schedule summary")
    third = points.nth(2).get_attribute("aria-valuetext")
    page.get_by_role("group", name="point 2").get_by_label("value").select_text()
    page.keyboard.type("0.55")
    points.nth(2).click()
    assert points.nth(1).get_attribute("aria-valuenow") == "0.55"
    assert points.nth(2).get_attribute("aria-valuetext") == third
    assert points.nth(2).evaluate("(node) => node === document.activeElement")


def test_a_forecast_waits_for_the_reading_and_stays_with_its_file(data_view):
    add_file(data_view, "mine.csv", TOWNS)
    release_job = hold(data_view, "/_jobs/forecast")
    release = hold(data_view, "/_ask/read")
    data_view.select_option("#place", "West")
    data_view.click("#ask")
    release()
    add_file(data_view, "another.csv", TOWNS)
    release_job()
    expect(data_view.locator("#result-list .title")).to_have_text("Forecast of cases in West (mine.csv)")
    assert data_view.inner_html("#answer") == ""
    data_view.select_option("#files", label="mine.csv")
    expect(data_view.frame_locator("#answer iframe").locator("#finding")).to_contain_text("in West")


def test_a_late_reading_does_not_stand_under_a_newer_choice(data_view):
    add_file(data_view, "mine.csv", TOWNS)
    release = hold(data_view, "/_ask/read")
    data_view.select_option("#place", "West")
    data_view.select_option("#place", "East")
    expect(data_view.locator("#data-caption")).to_contain_text("in East")
    release()
    assert "in East" in data_view.inner_text("#data-caption")
    assert data_view.input_value("#place") == "East"


@pytest.mark.parametrize("path", ["/files", "/_ask/read"])
def test_a_late_file_does_not_wipe_a_newer_files_message(data_view, path):
    release = hold(data_view, path)
    with data_view.expect_response(f"**{path}"):
        upload(data_view, "#case-file", "good.csv", TOWNS)
    expect(data_view.locator("#ask")).to_be_hidden()
    add_file(data_view, "bad.csv", "nothing")
    release()
    assert "bad.csv" in data_view.text_content("#data-problem")


def test_a_reading_that_fails_leaves_nothing_to_run_until_it_is_tried_again(data_view):
    add_file(data_view, "mine.csv", TOWNS)
    data_view.route("**/_ask/read", lambda route: route.abort(), times=1)
    data_view.select_option("#place", "West")
    expect(data_view.locator("#ask")).to_be_hidden()
    press(data_view, "Try again")
    expect(data_view.locator("#data-caption")).to_contain_text("in West")


def test_going_down_and_up_the_list_of_models_keeps_the_pins(pinned):
    before = figures(pinned, "Scenario 1")
    release = hold(pinned, "/_ask/open")
    pinned.press("#models", "ArrowDown")
    pinned.press("#models", "ArrowUp")
    release()
    assert (pinned.input_value("#models"), pinned.inner_text("#name")) == ("wuhan", "Wuhan, 2020")
    choose_model(pinned, "sir", "SIR")
    choose_model(pinned, "wuhan", "Wuhan, 2020")
    assert figures(pinned, "Scenario 1") == before


def test_a_late_answer_to_an_edit_does_not_take_back_what_was_typed_since(tab):
    page = tab()
    page.click("#editor summary")
    text = page.input_value("#model-text")
    release = hold(page, "/_ask/open")
    with page.expect_response("**/_ask/open"):
        page.fill("#model-text", text.replace("Wuhan, 2020", "First"))
    page.fill("#model-text", text.replace("Wuhan, 2020", "Second"))
    expect(page.locator("#name")).to_have_text("Second")
    release()
    assert page.inner_text("#name") == "Second"
    assert "Second" in page.input_value("#model-text")


def test_a_late_refusal_does_not_stand_over_a_newer_model(tab):
    page = tab()
    release = hold(page, "/_ask/open")
    upload(page, "#model-file", "bad.toml", model_text(sir()).replace("beta * S", "betta * S"))
    page.select_option("#models", "sir")
    expect(page.locator("#name")).to_have_text("SIR")
    release()
    assert page.text_content("#model-problem") == ""
