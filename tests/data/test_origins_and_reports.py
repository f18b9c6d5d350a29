"""Which date is the event and which the report, and which cases are imported."""

import pandas as pd
import pytest
from outbreaks import quietly

import seirkit as sk

DATES = ["2024-03-01", "2024-03-01", "2024-03-02", "2024-03-02", "2024-03-02", "2024-03-03"]


def frame(rows, **options):
    return quietly(lambda: sk.read_cases(pd.DataFrame(rows), **options).to_frame())


@pytest.mark.parametrize(
    "event, report",
    [
        ("date_of_onset", "date_of_sample"),
        ("Symptom onset", "Notification date"),
        ("specimen_date", "report_date"),
        ("Erkrankungsbeginn", "Meldedatum"),
        ("发病日期", "报告日期"),
    ],
)
def test_beside_a_date_of_report_the_event_dates_a_case(event, report):
    rows = {"case_id": range(6), report: ["2024-03-09", "2024-03-08"] * 3, event: DATES}
    assert frame(rows).cases.tolist() == [2, 3, 1]


@pytest.mark.parametrize(
    "counts, options, expected",
    [
        ([9, 3, 8, 2, 0, 7], {}, [12, 10, 7]),
        ([9, 12, 8, 10, 10, 7], {}, [12, 10, 7]),
        ([9, 3, 8, -2, 4, 7], {}, [12, 10, 7]),
        ([1, 1, 1, 1, 1, 1], {}, [2, 3, 1]),
        ([9, 12, 8, 10, 10, 7], {"repeats": "sum"}, [21, 28, 7]),
    ],
)
def test_a_dates_reports_are_added_unless_each_is_the_total_so_far(counts, options, expected):
    reports = ["2024-03-02", "2024-03-03", "2024-03-02", "2024-03-03", "2024-03-04", "2024-03-04"]
    assert (
        frame({"reference_date": DATES, "report_date": reports, "count": counts}, **options).cases.tolist() == expected
    )


@pytest.mark.parametrize(
    "yes, no",
    [
        ("imported", "local"),
        ("Yes", "No"),
        (1, 0),
        (True, False),
        ("travel", ""),
        ("Italy", "local"),
        ("输入", "本土"),
        ("imported", "import-related"),
    ],
)
def test_a_line_list_may_mark_imports_in_many_ways(yes, no):
    found = frame({"onset": DATES, "x": [yes, no, no, no, yes, yes]}, columns={"imported": "x"})
    assert (found.cases.tolist(), found.imported.tolist()) == ([1, 2, 0], [1, 1, 1])


def test_marks_that_say_nothing_are_refused():
    with pytest.raises(sk.InputError, match="does not say which cases are imported"):
        frame({"onset": DATES, "x": ["a", "b"] * 3}, columns={"imported": "x"})


def test_a_table_of_counts_may_mark_its_rows():
    rows = {
        "date": sorted(2 * [*dict.fromkeys(DATES)]),
        "source": ["abroad", "community"] * 3,
        "new_cases": [5, 1, 2, 3, 4, 0],
    }
    found = frame(rows, columns={"imported": "source"})
    assert (found.cases.tolist(), found.imported.tolist()) == ([1, 3, 0], [5, 2, 4])


def test_the_other_sources_add_up_to_the_local_cases():
    rows = {
        "date": [*dict.fromkeys(DATES)],
        "cases_travel": [3, 1, 2],
        "cases_household": [1, 4, 0],
        "cases_other": [2, 0, 1],
    }
    found = frame(rows, columns={"imported": "cases_travel"})
    assert (found.cases.tolist(), found.imported.tolist()) == ([3, 4, 1], [3, 1, 2])
