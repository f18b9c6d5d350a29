"""A guess needs evidence. Where a file has none, the reader asks."""

import datetime
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from builders import FAULTS
from openpyxl.utils.datetime import CALENDAR_MAC_1904

import seirkit as sk

pytestmark = pytest.mark.filterwarnings("ignore:.*(hardly ever falls|is not UTF-8)")
DATES = [f"2024-01-{day:02d}" for day in range(1, 9)]
A, B = [15, 30, 8, 22, 9, 41, 17, 12], [40, 3, 27, 4, 16, 2, 33, 5]
BOTH = [a + b for a, b in zip(A, B, strict=True)]


def fault(name, **options):
    return sk.read_cases(FAULTS / "reading" / f"{name}.csv", **options)


def by_kind(title, kinds):
    rows = (
        f"{date},North,{kind},{own[k]}\n"
        for kind, own in kinds.items()
        for k, date in enumerate(DATES)
        if own[k] is not None
    )
    return f"date,region,{title},new_cases\n" + "".join(rows)


@pytest.mark.parametrize(
    "name, options, date, expected",
    [
        ("total-and-subtypes", {"region": "Bland", "where": {"indicator": "detections"}}, "2024-01-07", {"cases": 12}),
        ("total-and-subtypes", {"region": "Aland"}, "2024-01-07", {"cases": 8}),
        ("two-sources", {"where": {"Data source": "Case register"}}, "2024-02-25", {"cases": 27}),
        ("oracle-output", {}, "2024-01-06", {"cases": 30}),
        ("survey-type-as-region", {"region": "Austria", "repeats": "sum"}, "2024-01-07", {"cases": 24}),
        ("run-together-titles", {"region": "North"}, "2024-01-02", {"cases": 4, "cases_total": 14}),
        ("run-together-titles", {"region": "11"}, "2024-01-02", {"cases": 4, "deaths_total": 1}),
        ("weekly-table-as-line-list", {}, "2014-11-29", {"cases": 248}),
        ("percent-signs", {}, "2024-01-01", {"cases": 1.5}),
        ("three-date-columns", {"columns": {"date": "dt_onset"}}, "2024-03-06", {"cases": 1}),
        ("hxl", {"region": "North"}, "2024-01-02", {"cases": 4, "cases_total": 14}),
        ("cumulative-in-label", {}, "2024-01-02", {"cases": 40, "cases_total": 140, "deaths": 4}),
        ("sparse-running-total", {"region": "Aland"}, "2024-01-03", {"cases_total": 55}),
        ("iso-weeks-called-epidemiological", {}, "2026-01-04", {"cases": 10}),
        ("deaths-only", {}, "2024-03-02", {"cases": 21, "deaths": 21}),
        ("czech-cp1250", {"region": "Třebíč"}, "2020-03-02", {"cases": 2}),
        ("russian-cp1251", {"region": "Москва"}, "2020-03-02", {"cases": 2}),
        ("korean-cp949", {"region": "서울"}, "2020-03-02", {"cases": 2}),
        ("three-date-columns", {}, "2024-03-06", {"cases": 1}),
    ],
)
def test_a_publishers_form_gives_the_figure_that_it_prints(name, options, date, expected):
    row = fault(name, **options).to_frame().set_index("date").loc[date]
    assert {key: row[key] for key in expected} == expected


@pytest.mark.parametrize("name, cause", [("two-sources", "'Data source'"), ("survey-type-as-region", "'survtype'")])
def test_two_plausible_readings_get_a_question(name, cause):
    with pytest.raises(sk.InputError, match=cause):
        fault(name).to_frame()


@pytest.mark.parametrize(
    "title, kinds, expected",
    [
        ("stratum", {"male": A, "female": B}, BOTH),
        ("stratum", {"0-17": A, "18+": B}, BOTH),
        ("type", {"local": A, "imported": B}, BOTH),
        ("laboratory", {"Central": A, "Mobile": B}, BOTH),
        ("subtype", {"total": A, "H3": A}, A),
        ("subtype", {"H1": A, "H3": B, "Influenza": BOTH}, BOTH),
        ("output_type", {"quantile": A, "sample": A}, A),
    ],
)
def test_rows_are_added_only_if_they_are_parts_of_a_whole(counts, title, kinds, expected):
    assert counts(by_kind(title, kinds)) == {"North": expected}


@pytest.mark.parametrize("second", [B, [None] * 7 + [11]])
@pytest.mark.parametrize("title", ["source", "system", "feed", "case definition"])
def test_other_kinds_of_row_are_added_only_on_the_users_word(counts, title, second):
    text = by_kind(title, {"Register": A, "Bulletin": second})
    with pytest.raises(sk.InputError, match=f"several kinds of '{title}'"):
        counts(text)
    assert counts(text, where={title: "Register"}) == {"North": A}
    assert counts(text, repeats="sum")["North"][-1] == A[-1] + second[-1]


def test_a_dates_second_row_is_a_part_only_if_the_sum_is_like_the_other_dates(counts):
    text = "date,new_cases\n" + "".join(f"{date},{100 + k % 3}\n" for k, date in enumerate(DATES[:7]))
    assert counts(text + "2024-01-08,60\n2024-01-08,43\n")[""][-1] == 103
    with pytest.raises(sk.InputError, match="a correction or a part"):
        counts(text + "2024-01-08,98\n2024-01-08,103\n")


@pytest.mark.parametrize("cells", [["High", "Low"] * 4, [f"{n} ill" for n in A]])
def test_a_table_that_describes_no_people_is_no_line_list(counts, cells):
    with pytest.raises(sk.InputError, match='layout="line-list"'):
        counts("date,activity\n" + "".join(f"{date},{cell}\n" for date, cell in zip(DATES, cells, strict=True)))


def test_a_number_of_cases_is_no_case_number(counts):
    assert counts("date,No. of cases\n" + "".join(f"{date},{n}\n" for date, n in zip(DATES, A, strict=True))) == {"": A}


@pytest.mark.parametrize(
    "titles, are_places",
    [
        ("Aland,Bland", True),
        ("hubei,hunan", True),
        ("north,south", True),
        ("Newtown,Suriname", True),
        ("Texas,Leeds", True),
        ("calls,visits", False),
        ("Calls,Prescriptions", False),
        ("Influenza,Dengue", False),
        ("local,imported", False),
    ],
)
def test_columns_are_regions_only_if_they_look_like_places(counts, titles, are_places):
    text = f"date,{titles}\n" + "".join(f"{date},{a},{b}\n" for date, a, b in zip(DATES, A, B, strict=True))
    expected = dict(zip(titles.split(","), (A, B), strict=True))
    if not are_places:
        with pytest.raises(sk.InputError, match="do not look like places"):
            counts(text)
    assert counts(text, layout=None if are_places else "regions-across") == expected
    assert counts(text, region="all") == {"all": BOTH}


def test_one_illness_among_several_is_not_taken_for_the_cases(counts):
    with pytest.raises(sk.InputError, match="covid, influenza"):
        counts("date,state,covid,influenza\n" + "".join(f"{date},Ohio,3,4\n" for date in DATES))


def test_long_choices_are_shown_and_offered_whole(counts):
    stem = "The number of visits, at home or at the surgery, for an illness of the kind "
    with pytest.raises(sk.InputError) as caught:
        counts(by_kind("disease", {f'"{stem}A"': A, f'"{stem}B"': B}))
    assert f"{stem}A, {stem}B" in caught.value.problem
    assert f"{stem}A" in caught.value.hint


def test_a_slip_in_a_name_does_not_leave_a_place_silently(counts):
    text = "date,region,new_cases\n" + "".join(
        f"{date},North,{a}\n{date},South,1\n" for date, a in zip(DATES, A, strict=True)
    )
    assert counts(text.replace("North", "North.", 1))["North"] == A
    with pytest.warns(sk.SeirkitWarning, match="“Nroth” has only 1 row, on dates that “North” lacks"):
        counts(text.replace("North", "Nroth", 1))


@pytest.mark.parametrize(
    "encoding, names",
    [
        ("cp1250", ["Győr", "Pécs"]),
        ("cp1250", ["Ústí", "České Budějovice"]),
        ("cp1250", ["Łódź", "Kraków"]),
        ("cp1251", ["Київ", "Львів"]),
        ("cp1252", ["Curaçao", "Réunion", "São Tomé", "Åland"]),
        ("cp1252", ["Forlì", "Sør-Trøndelag"]),
        ("cp1252", ["Île-de-France", "Thüringen", "Cataluña", "Genève", "Sjælland", "Småland", "Trøndelag", "Liège"]),
        ("cp1253", ["Αθήνα", "Πάτρα"]),
        ("cp1254", ["İstanbul", "Muğla"]),
        ("cp1255", ["ירושלים", "חיפה"]),
        ("cp1256", ["الرياض", "جدة"]),
        ("gb18030", ["北京", "上海"]),
        ("big5", ["臺北", "高雄"]),
        ("cp932", ["東京都", "大阪府"]),
        ("cp949", ["대구", "인천"]),
    ],
)
def test_a_few_names_show_their_code_page(counts, encoding, names):
    text = "date,region,new\n" + "".join(f"{date},{name},1\n" for name in names for date in DATES)
    assert set(counts(text.encode(encoding))) == set(names)


def test_a_name_that_reads_two_ways_gets_a_question(counts):
    content = ("date,region,new\n" + "".join(f"{date},서울,1\n" for date in DATES)).encode("cp949")
    with pytest.raises(sk.InputError, match="'서울' with encoding=\"cp949\""):
        counts(content)


def test_serials_in_a_workbook_count_from_its_own_first_day(read):
    book = openpyxl.Workbook()
    book.epoch = CALENDAR_MAC_1904
    book.active.append(["date", "new"])
    for k in range(3):
        book.active.append([(datetime.date(2024, 1, 1 + k) - datetime.date(1904, 1, 1)).days, 5])
    book.save(file := io.BytesIO())
    assert read(file.getvalue()).date[0] == pd.Timestamp("2024-01-01")


def across(titles, *columns, dates=DATES):
    rows = (",".join(map(str, row)) + "\n" for row in zip(dates, *columns, strict=True))
    return f"{titles}\n{''.join(rows)}"


@pytest.mark.parametrize(
    "titles",
    ["Fever,Cough,Rash", "Norovirus,Rotavirus,Sapovirus", "Male,Female,Unknown", "0-4,5-9,10-14", "0-4,5-14,15+"],
)
def test_symptoms_germs_and_groups_are_not_places(read, titles):
    with pytest.raises(sk.InputError, match="do not look like places"):
        read(across(f"date,{titles}", A, B, A))
    summed = read(across(f"date,{titles}", A, B, A), region="all")
    assert summed["cases"].tolist() == [2 * a + b for a, b in zip(A, B, strict=True)]


def test_a_region_that_titles_a_column_is_that_column(read):
    data = read(across("date,cases,Blekinge,Dalarna", BOTH, A, B), region="Dalarna")
    assert data["cases"].tolist() == B


def test_a_region_that_names_a_group_is_that_group(read):
    text = by_kind("age", {"0-17": A, "18+": B}).replace("region,", "").replace("North,", "")
    assert read(text, region="18+")["cases"].tolist() == B


@pytest.mark.parametrize("capacity", ["total_beds", "inpatient_beds", "Number of Inpatient Beds"])
def test_the_beds_that_there_are_are_not_those_in_use(read, capacity):
    data = read(across(f"date,new_cases,{capacity},inpatient_beds_used_covid", A, [500] * 8, B))
    assert data["beds"].tolist() == B


def test_last_years_column_is_not_this_years(read):
    titles = "date,Current week,Previous 52 week Max,Cumulative YTD Previous MMWR Year"
    assert read(across(titles, A, [900] * 8, range(8)))["cases"].tolist() == A


def test_one_illness_among_several_is_not_chosen_for_the_user(read):
    table = across("date,state,COVID-19 cases,Influenza cases", ["CA"] * 8, A, B)
    with pytest.raises(sk.InputError, match="several columns could hold the cases"):
        read(table)


def test_a_total_inside_a_longer_word_is_judged_by_its_figures(read):
    frame = read(across("date,totalconfflunewadm", A))
    assert frame["admissions"].tolist() == A
    assert read(across("date,ILITOTAL", A))["cases"].tolist() == A


def test_counts_holds_for_any_total_that_it_is_suggested_for(read):
    table = across("date,Total deaths,Total admissions", A, B)
    assert read(table, counts="new")["deaths"].tolist() == A


def test_a_flag_that_tells_rows_apart_is_no_count(read):
    text = by_kind("PartOfCumulativeSeries", {0: A, 1: pd.Series(A).cumsum()})
    with pytest.raises(sk.InputError, match="several kinds of 'PartOfCumulativeSeries'"):
        read(text)
    chosen = read(text, where={"PartOfCumulativeSeries": "0"})
    assert chosen["cases"].tolist() == A


@pytest.mark.parametrize("title", ["incidence", "cases per 100k", "percent positive"])
def test_rates_are_not_added_over_groups(read, title):
    text = by_kind("age", {"0-17": [a + 0.5 for a in A], "18+": B}).replace("new_cases", title)
    with pytest.raises(sk.InputError, match="looks like a rate"):
        read(text)


def test_years_across_the_columns_are_one_series(read):
    rows = "".join(f"{week},{week},{100 + week if week < 5 else ''}\n" for week in range(1, 53))
    frame = read(f"Week,2022,2023\n{rows}", weeks="iso", counts="new").set_index("date")
    assert len(frame) == 56
    assert frame.loc["2023-01-08", "cases"] == 101


@pytest.mark.parametrize("seed", range(5))
def test_a_total_that_is_smoother_than_counts_can_be_is_a_total(read, seed):
    means = 100 * 1.06 ** np.arange(30)
    new = np.random.default_rng(seed).poisson(means)
    dates = pd.date_range("2024-01-01", periods=30).date
    for values in (new, new.cumsum()):
        frame = read(across("date,cases", values, dates=dates))
        assert frame["cases"].tolist()[1:] == new.tolist()[1:]


def test_a_list_of_names_and_onsets_is_a_line_list(read):
    names = [f"P {letter}son" for letter in "ABCDEFGH"]
    table = across("Onset,Name,Ward,Vomiting", names, [3, 4] * 4, [1, 0] * 4, dates=sorted(DATES[:3] * 3)[:8])
    assert read(table)["cases"].tolist() == [3, 3, 2]


def test_a_list_dated_by_admission_counts_admissions(read):
    table = across("admission_date,patient_id,age", range(8), B, dates=sorted(DATES[:3] * 3)[:8])
    assert read(table)["admissions"].tolist() == [3, 3, 2]
