"""The user does not wait for the server. Each test holds an answer back, so that the order of events is certain."""

import pytest
from builders import sir
from pages import enter, figures, row, upload
from playwright.sync_api import expect

from seirkit._model.model import model_text

pytestmark = pytest.mark.xdist_group("app")
TWO_SERIES = "date,new_cases,new_deaths\n" + "".join(f"2021-03-{k:02},{400 + k % 7},{k % 3}\n" for k in range(1, 29))
HOLD = """(path) => {
    const [send, freed, read] = [fetch, Promise.withResolvers(), Promise.withResolvers()];
    window.fetch = async (address, options) => {
        if (address !== path) return send(address, options);
        window.fetch = send;
        const response = await send(address, options), answer = await response.json();
        await freed.promise;
        // All that the page does with the answer at once is done before a timer fires.
        setTimeout(read.resolve);
        return Object.assign(response, { json: async () => answer });
    };
    return () => (freed.resolve(), read.promise);
}"""


def hold(page, path):
    """Keep back the next answer from `path`. The function that is returned lets the page have it."""
    release = page.evaluate_handle(HOLD, path)
    return lambda: release.evaluate("(release) => release()")


@pytest.fixture
def pinned(tab):
    page = tab()
    enter(page, "R0", 3)
    page.click("#pin")
    figures(page, "Scenario 1")
    return page


@pytest.fixture
def data_view(tab):
    page = tab()
    page.get_by_role("link", name="Your data").click()
    return page


def test_old_figures_are_marked_until_the_new_ones_come(pinned):
    release = hold(pinned, "/_ask/curves")
    enter(pinned, "R0", 2)
    for part in ("#chart", "#scenarios"):
        expect(pinned.locator(part)).to_have_attribute("aria-busy", "true", timeout=5000)
        expect(pinned.locator(part)).to_have_css("opacity", "0.45")
    release()
    assert figures(pinned, "R0 = 2")[0] < figures(pinned, "R0 = 3")[0]
    expect(pinned.locator("#scenarios")).to_have_css("opacity", "1")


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
    points.nth(1).focus()
    third = points.nth(2).get_attribute("aria-valuetext")
    page.locator(".schedule").get_by_label("value").select_text()
    page.keyboard.type("0.55")
    points.nth(2).click()
    assert points.nth(1).get_attribute("aria-valuenow") == "0.55"
    assert points.nth(2).get_attribute("aria-valuetext") == third
    assert points.nth(2).evaluate("(node) => node === document.activeElement")


def test_a_forecast_waits_for_the_reading_and_keeps_its_files_name(data_view):
    upload(data_view, "#case-file", "mine.csv", TWO_SERIES)
    expect(data_view.locator("#data-title")).to_contain_text("mine.csv")
    data_view.fill("#population", "2e6")
    data_view.click("#reading summary")
    release_job = hold(data_view, "/_jobs/forecast")
    release = hold(data_view, "/_ask/read")
    data_view.fill("[name=column]", "new_deaths")
    data_view.get_by_role("button", name="Forecast").click()
    release()
    upload(data_view, "#case-file", "another.csv", TWO_SERIES)
    expect(data_view.locator("#data-title")).to_contain_text("another.csv")
    release_job()
    assert "new_deaths" in data_view.inner_text("#data-job code")
    assert data_view.locator("#data-job h2").all_text_contents() == ["The forecast for mine.csv"]


def test_a_late_reading_does_not_wipe_a_newer_files_message(data_view):
    release = hold(data_view, "/_ask/read")
    upload(data_view, "#case-file", "good.csv", TWO_SERIES)
    upload(data_view, "#case-file", "bad.csv", "nothing")
    expect(data_view.locator("#data-problem")).to_contain_text("bad.csv")
    release()
    assert "bad.csv" in data_view.text_content("#data-problem")


def test_a_late_refusal_does_not_stand_over_a_newer_model(tab):
    page = tab()
    release = hold(page, "/_ask/open")
    upload(page, "#model-file", "bad.toml", model_text(sir()).replace("beta * S", "betta * S"))
    page.select_option("#models", "sir")
    expect(page.locator("#name")).to_have_text("SIR")
    release()
    assert page.text_content("#model-problem") == ""
