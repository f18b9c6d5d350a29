"""Journeys through "Your data", in real Chromium."""

import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from builders import HOSTILE, sir_course
from outbreaks import hospital_counts, line_list, noisy, onsets, table
from pages import (
    add_file,
    answer,
    choose_place,
    downloaded,
    enter,
    figures,
    fits_width,
    has_read,
    press,
    repeated,
    row,
    upload,
)
from playwright.sync_api import expect

pytestmark = pytest.mark.xdist_group("app")
RISING, FALLING = (noisy(onsets([r] * 40, start)) for r, start in [(1.5, 200), (0.7, 5000)])
TOWNS = pd.concat([table(RISING).assign(region="Upton"), table(FALLING).assign(region="Downham")])


@pytest.fixture
def page(tab):
    return tab("your-data")


def summary(page):
    return json.loads(downloaded(page, "summary.json"))


def test_a_dropped_file_is_drawn_fitted_and_taken_to_what_if(page):
    counts = np.random.default_rng(2).poisson(-np.diff(sir_course(0.5, 0.25, days=40)[0]))
    transfer = page.evaluate_handle(
        "([name, text]) => { const t = new DataTransfer(); t.items.add(new File([text], name)); return t; }",
        ["<b>mine.csv", table(counts).to_csv(index=False)],
    )
    page.dispatch_event("body", "drop", {"dataTransfer": transfer})
    expect(page.locator("#data-title")).to_have_text("_b_mine.csv")
    expect(page.locator("#data-chart .reported")).to_have_count(40)
    enter(page, "population", "100,000")
    page.get_by_role("tab", name="Which model fits?").click()
    page.select_option("[name=fit_model]", "sir")
    page.select_option("[name=method]", "map")
    expect(page.locator("#question")).to_contain_text("Susceptible, infectious, recovered")
    answer(page)
    press(page, "Ask “what if” with this fit")
    expect(page.locator("#ranges")).to_contain_text("the fit's uncertainty")
    assert figures(page, "Baseline")[2] == pytest.approx(counts.max(), rel=0.15)
    assert page.locator("#chart .reported").count() == 40
    press(page, "Vary over time: Basic reproduction number, R0")
    assert figures(page, "R0 over time")[1] == 0
    ranges = [row(page, name).locator("td").nth(2).inner_text() for name in ("Baseline", "R0 over time")]
    assert ranges[0] == ranges[1]


def test_a_fit_takes_its_own_place_data_and_verdict_to_what_if(page):
    turning = np.r_[RISING[:30], FALLING[30:] // 10]
    add_file(
        page,
        "towns.csv",
        pd.concat([table(turning).assign(region="Upton"), table(FALLING[:25]).assign(region="Downham")]),
    )
    choose_place(page, "Upton")
    enter(page, "population", "10 million")
    page.get_by_role("tab", name="Which model fits?").click()
    page.select_option("[name=method]", "map")
    expect(page.locator("#unknowns")).to_be_visible()
    answer(page)
    choose_place(page, "Downham")
    press(page, "Ask “what if” with this fit")
    expect(page.locator("#description")).to_contain_text("cases in Upton (towns.csv)")
    expect(page.locator("#model-cautions")).to_contain_text("plainly misses its data")
    expect(page.locator("#chart .reported")).to_have_count(40)
    enter(page, "R0", 2)
    expect(row(page, "Your changes")).to_contain_text("scaled from")


def test_a_table_of_populations_serves_one_place_and_a_cut_is_checked_in_the_page(page):
    add_file(page, "towns.csv", TOWNS)
    upload(page, "[name=populations]", "people.csv", "region,population\nUpton,400000\nDownham,900000\n")
    expect(page.locator("#background")).to_contain_text("people.csv")
    choose_place(page, "Upton")
    page.get_by_role("tab", name="What if we act?").click()
    expect(page.locator("#question .caution")).to_contain_text("can be far from their forecast")
    for name, value in {"cut": "40%", "from": "2030-02-01", "to": "2030-01-01"}.items():
        enter(page, name, value)
    page.click("#ask")
    expect(page.locator("#question-problem")).to_contain_text("The cut must end after it begins")
    for name in ("from", "to"):
        enter(page, name, "")
    expect(answer(page).locator("main")).to_contain_text("“40% less contact” averts")
    state = json.loads(zipfile.ZipFile(io.BytesIO(downloaded(page, "everything.zip"))).read("forecast/state.json"))
    assert state["places"][0]["given"]["population"] == [400_000]


def test_the_number_ill_at_one_time_gives_beta_and_gamma(page):
    ill = sir_course(1.6, 0.45, people=763, seed=2, days=14)[1]
    add_file(page, "school.csv", pd.DataFrame({"day": range(15), "absent": ill.round(), "staff": 3}))
    page.locator("#data-problem").get_by_role("button", name="absent").click()
    page.get_by_role("tab", name="Which model fits?").click()
    enter(page, "population", 763)
    page.select_option("[name=fit_model]", "sir")
    expect(page.locator("#question")).to_contain_text("Susceptible, infectious, recovered")
    page.get_by_label("absent").last.select_option(label="The number at one time: Infectious (I)")
    page.get_by_role("checkbox", name="Infectious period").check()
    page.select_option("[name=method]", "least-squares")
    expect(answer(page).locator("#implied")).to_contain_text("gamma")
    implied = summary(page)["implied"]
    assert [implied[name]["estimate"] for name in ("beta", "gamma")] == pytest.approx([1.6, 0.45], rel=0.01)


def test_a_doubt_is_settled_in_the_page_and_the_forecast_can_be_repeated(page, tmp_path, monkeypatch):
    add_file(page, "odd.csv", "date,new_cases\n" + "".join(f"Mar {k},{40 + k % 7}\n" for k in range(1, 29)))
    expect(page.locator("#data-problem")).to_be_in_viewport()
    expect(page.locator("#ask")).to_be_hidden()
    page.locator("#data-problem").get_by_label("year").fill("2021")
    page.keyboard.press("Enter")
    expect(page.locator("#chosen")).to_contain_text("Year: 2021")
    enter(page, "population", 10)
    page.click("#ask")
    expect(page.locator("#answer .problem")).to_contain_text("10 people cannot have had")
    enter(page, "population", "2 million")
    expect(answer(page).locator("#finding")).to_contain_text("28 March 2021")
    assert repeated(page, tmp_path, monkeypatch).read("out/forecast.csv") == Path("out/forecast.csv").read_bytes()
    assert "--population=2000000" in page.text_content("#answer .commands")


def test_two_diseases_are_offered_as_choices_and_not_added_up(page):
    both = pd.concat([table(RISING).assign(disease="measles"), table(FALLING).assign(disease=HOSTILE)])
    add_file(page, "both.csv", both)
    assert "--" not in page.inner_text("#data-problem")
    page.locator("#data-problem").get_by_role("button", name="measles").click()
    answer(page)
    assert summary(page)["parameters"]["R"]["estimate"] == pytest.approx(1.5, abs=0.25)
    press(page, "Take back: Only where disease is measles")
    expect(page.locator("#ask")).to_be_hidden()


def test_the_place_on_show_is_the_one_that_is_run(page):
    add_file(page, "towns.csv", TOWNS)
    expect(answer(page).locator("h1")).to_contain_text("2 regions")
    choose_place(page, "Upton")
    enter(page, "population", "250.000")
    expect(page.locator("#answer .outdated")).to_be_visible()
    choose_place(page, "Downham")
    assert page.input_value("#asking [name=population]") == ""
    expect(answer(page, "What is happening now?").locator("#finding")).to_contain_text("in Downham")
    expect(page.frame_locator("#answer iframe").locator("#finding")).to_contain_text("not sustaining itself")
    choose_place(page, "Upton")
    assert page.input_value("#asking [name=population]") == "250,000"


def test_places_come_with_their_names_and_a_country_with_only_provinces_is_listed(page):
    coded = TOWNS.assign(location=TOWNS.region.map({"Upton": "01", "Downham": "02"}))
    add_file(page, "coded.csv", coded.rename(columns={"region": "location_name"}))
    assert all(name in page.inner_text("#place") for name in ("Upton", "Downham"))
    parts = TOWNS.rename(columns={"region": "province"}).assign(country="Borduria")
    add_file(page, "world.csv", pd.concat([parts, table(RISING).assign(country="Syldavia")]))
    choose_place(page, "Borduria")
    expect(page.locator("#facts")).to_contain_text(f"{(RISING + FALLING).max():,.0f}")


def test_a_wrong_file_leaves_nothing_to_run_and_no_choice_leaks_to_the_next(page):
    add_file(page, "first.csv", table(RISING))
    enter(page, "horizon", 9)
    page.click("#question summary")
    enter(page, "incubation", 11)
    add_file(page, "wrong.csv", HOSTILE)
    expect(page.locator("#data-problem")).to_contain_text("wrong.csv")
    expect(page.locator("#ask")).to_be_hidden()
    add_file(page, "second.csv", table(FALLING))
    assert [page.input_value(f"#asking [name={name}]") for name in ("horizon", "incubation")] == ["", ""]
    page.select_option("#files", label="first.csv")
    expect(page.locator("#asking [name=horizon]")).to_have_value("9")


def test_a_box_that_cannot_be_read_stops_the_question(page):
    enter(page, "horizon", "soon")
    page.click("#ask")
    expect(page.locator("#question-problem")).to_contain_text("cannot be read")
    expect(page.locator("[name=horizon]")).to_be_focused()
    assert page.locator("#result-list li").count() == 0


def test_a_line_list_gives_a_nowcast(page):
    everyone = line_list(np.full(60, 100))
    known = everyone[everyone.iloc[:, 1] <= everyone.iloc[:, 0].max()]
    add_file(page, "line-list.csv", known.assign(sex="F"))
    page.click("#reading summary")
    expect(page.locator("#data-notes .offer button")).to_have_text([known.columns[1]])
    expect(page.locator("[name=column-report_date]")).to_contain_text(f"Found: {known.columns[1]}")
    page.get_by_role("tab", name="What is happening now?").click()
    page.select_option("[name=now]", "trend")
    answer(page)
    nowcast = pd.read_csv(io.BytesIO(downloaded(page, "nowcast.csv"))).query("output_type_id == 0.5")
    assert nowcast.value.tail(7).mean() == pytest.approx(100, rel=0.2)


def test_beds_are_set_against_a_capacity_and_a_cut_in_contact_by_keyboard_alone(tab, tmp_path, monkeypatch):
    page = tab("your-data", width=340)
    counts = hospital_counts([1.0] * 30 + [1.45] * 35)
    add_file(page, "hospital.csv", counts)
    expect(page.locator("#data-title")).to_be_focused()

    def tab_to(selector, *keys):
        for _ in range(40):
            page.keyboard.press("Tab")
            if page.evaluate("(selector) => document.activeElement.matches(selector)", selector):
                return [page.keyboard.press(key) for key in keys]
        pytest.fail(f"Tab does not reach {selector}")

    tab_to("#series", "O")
    tab_to("[role=tab]", "ArrowRight")
    tab_to("[name=capacity-beds]", *str(2 * counts.beds.iloc[-1]), "Enter")
    expect(page.frame_locator("#answer iframe").locator("#finding")).to_contain_text("pass the capacity")
    assert fits_width(page)
    page.get_by_role("tab", selected=True).press("ArrowRight")
    tab_to("[name=cut]", *"60", "Enter")
    expect(page.frame_locator("#answer iframe").locator("main")).to_contain_text("“60% less contact” averts")
    assert fits_width(page)
    assert repeated(page, tmp_path, monkeypatch).read("out/summary.csv") == Path("out/summary.csv").read_bytes()
    chances = pd.read_csv("out/summary.csv").query("measure == 'chance_over_capacity'").value
    assert chances.iloc[0] > 0.5 > 0.1 > chances.iloc[1]


def test_shares_are_asked_about_at_once(page):
    add_file(page, "visits.csv", table(RISING / 1e5, "value"))
    page.locator("#data-cautions").get_by_role("button", name="Proportions").click()
    has_read(page)
    expect(page.locator("#data-caption")).to_contain_text("proportions")
