"""Each layout gives the counts that a reader would take from it, and no case is counted twice."""

import pytest

import seirkit as sk

A, B = [5, 3, 8, 2], [10, 0, 7, 4]
BOTH = [15, 3, 15, 6]
DATES = [f"2020-03-{day}" for day in range(11, 15)]


def long(header, *series):
    """Each series is its labels, then its counts."""
    rows = [",".join([date, *labels, str(counts[k])]) for k, date in enumerate(DATES) for *labels, counts in series]
    return "\n".join([header, *rows]) + "\n"


def across(header, *series):
    return "\n".join(
        [",".join([header, *DATES]), *(",".join([*labels, *map(str, counts)]) for *labels, counts in series)]
    )


def columns(header, *series):
    return "\n".join([header, *(",".join([date, *(str(one[k]) for one in series)]) for k, date in enumerate(DATES))])


LAYOUTS = {
    "long": long("date,region,cases", ("New York", A), ("Ohio", B)),
    "long, with an unknown title": long("date,Kommun,cases", ("New York", A), ("Ohio", B)),
    "long, with a total": long("date,region,cases", ("Total", BOTH), ("New York", A), ("Ohio", B)),
    "long, with a country": long(
        "date,country,state,cases", ("US", "", BOTH), ("US", "New York", A), ("US", "Ohio", B)
    ),
    "long, by series": long(
        "date,state,type,value", ("New York", "cases", A), ("Ohio", "cases", B), ("Ohio", "deaths", A)
    ),
    "long, by sex": long(
        "date,state,sex,cases",
        ("New York", "f", A),
        ("Ohio", "f", [4, 0, 7, 1]),
        ("Ohio", "m", [6, 0, 0, 3]),
        ("Ohio", "all", B),
    ),
    "dates across": across("State,Lat", ("New York", "40.7", A), ("Ohio", "40.4", B), ("Total", "", BOTH)),
    "dates across, untitled": "Cases\n\n" + across("", ("New York", A), ("Ohio", B)) + "\nSource: the states",
    "regions across": columns("date,New York,Ohio,Total", A, B, BOTH),
    "regions across, with series": columns("date,New York cases,New York deaths,Ohio cases,Ohio deaths", A, B, B, A),
    "two rows of titles": columns(",New York,,Ohio,\ndate,cases,deaths,cases,deaths", A, B, B, A),
    "a name for each block": "state,date,cases\n"
    + "".join(
        f"{name * (k == 0)},{DATES[k]},{one[k]}\n" for name, one in (("New York", A), ("Ohio", B)) for k in range(4)
    ),
    "one row a case": "id,date,age,sex,state\n"
    + "".join(
        f"{k}{n},{DATES[k]},{30 + n},f,{name}\n"
        for name, one in (("New York", A), ("Ohio", B))
        for k in range(4)
        for n in range(one[k])
    ),
    "several rows a day": long(
        "date,state,new cases", ("New York", [2, 1, 4, 2]), ("New York", [3, 2, 4, 0]), ("Ohio", B)
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_places_and_their_sum(counts, layout):
    assert counts(LAYOUTS[layout]) == {"New York": A, "Ohio": B}
    assert counts(LAYOUTS[layout], region="ohio") == {"Ohio": B}
    assert counts(LAYOUTS[layout], region="all") == {"all": BOTH}


def test_one_row_across_needs_no_name(counts):
    assert counts(across("date", ("new cases", A), ("new deaths", B)), "deaths") == {"": B}


@pytest.mark.parametrize("total", [None, "", "Total", "合计", "China", "Whole country"])
def test_provinces_add_up_to_a_country_and_its_total_is_not_counted_twice(counts, total):
    rows = [
        ("China", "Hubei", A),
        ("China", "Hunan", B),
        ("Italy", "", B),
        *([("China", total, BOTH)] * (total is not None)),
    ]
    assert counts(long("date,country,province,new", *rows), region="China") == {"China": BOTH}


def test_a_countrys_own_rows_are_the_rest_if_they_are_less_than_its_parts(counts):
    text = long("date,country,province,new", ("China", "", [1, 0, 1, 0]), ("China", "Hubei", A), ("China", "Hunan", B))
    assert counts(text, region="China") == {"China": [16, 3, 16, 6]}
    assert counts(text)["China (rest)"] == [1, 0, 1, 0]


def test_own_rows_far_above_the_parts_are_used_alone_with_a_warning(counts):
    text = long("date,country,province,new", ("France", "", BOTH), ("France", "Reunion", [1, 0, 1, 0]))
    with pytest.warns(sk.SeirkitWarning, match='parts="add"'):
        assert counts(text, region="France") == {"France": BOTH}
    assert counts(text, region="France", parts="add") == {"France": [16, 3, 16, 6]}


def test_a_sum_is_unknown_where_a_part_is(counts):
    text = long("date,region,new", ("A", [5, "", 8, 2]), ("B", B))
    with pytest.warns(sk.SeirkitWarning, match="unknown on 1 date"):
        assert counts(text, region="all") == {"all": [15, None, 15, 6]}
    assert counts(text, region="all", gaps="zero") == {"all": [15, 0, 15, 6]}


TWINS = long("date,province,city,new", ("Anhui", "Suzhou", A), ("Jiangsu", "Suzhou", B), ("Jiangsu", "Wuxi", A))


def test_places_of_one_name_are_never_added_up(counts):
    assert counts(TWINS) == {"Suzhou, Anhui": A, "Suzhou, Jiangsu": B, "Wuxi": A}
    assert counts(TWINS, region="suzhou, jiangsu") == {"Suzhou, Jiangsu": B}
    assert counts(TWINS, columns={"region": "province"}) == {"Anhui": A, "Jiangsu": BOTH}
    with pytest.raises(sk.InputError, match="region='Suzhou, Anhui'"):
        counts(TWINS, region="Suzhou")
    by_code = long("date,county,fips,new", ("Lake", "06033", A), ("Lake", "17097", B))
    assert counts(by_code) == {"Lake (06033)": A, "Lake (17097)": B}
    assert counts(by_code, region="17097") == {"17097": B}


def test_a_place_is_found_by_any_of_its_names(counts):
    text = long("date,code,province,省份,new", ("42", "Hubei", "湖北省", A), ("43", "Hunan", "湖南省", B))
    assert [*counts(text, region="42").values()] == [*counts(text, region="湖北").values()] == [A]


def test_several_reports_of_a_total_on_one_day_give_the_latest(counts):
    text = "time,total\n2020-03-12 20:00,19\n2020-03-12 08:00,21\n2020-03-11 20:00,12\n2020-03-11 08:00,10\n"
    assert counts(text, "cases_total") == {"": [12, 19]}
    assert counts("date,total\n2020-03-11,10\n2020-03-11,12\n2020-03-12,19\n", "cases_total") == {"": [12, 19]}


def test_revisions_are_not_added_up(counts):
    assert counts(long("date,as_of,new", ("2020-04-08", B), ("2020-04-01", A))) == {"": B}


@pytest.mark.parametrize(
    "text, message, options, expected",
    [
        (columns("date,new", A) + "\n2020-03-14,2", "line 6.*entered twice", {"repeats": "last"}, A),
        (
            long("date,total", ([10, 12, 15, 19],), ([100, 101, 107, 110],)),
            "repeats=",
            {"repeats": "sum"},
            [None, 3, 9, 7],
        ),
        (long("date,disease,new", ("flu", A), ("RSV", B)), "where=", {"where": {"disease": "rsv"}}, B),
        (long("date,age,new", ("0-59", B), ("0-17", A)), "overlap", {"where": {"age": "0-59"}}, B),
        (columns("date,new cases,daily cases", A, B), "columns=", {"column": "daily cases"}, B),
        (
            "onset date,exposure date\n2020-03-11,2020-03-13\n",
            "columns=.'date'",
            {"columns": {"date": "onset date"}},
            [1],
        ),
        ("date,age,kg\n2020-03-11,30,70\n2020-03-11,41,62\n", 'layout="line-list"', {"layout": "line-list"}, [2]),
        ("date,new\n2020-03-11,1.200\n2020-03-12,1.150\n", "decimal=", {"decimal": "comma"}, [1200, 1150]),
    ],
)
def test_an_ambiguous_file_names_the_flag_that_settles_it(counts, text, message, options, expected):
    with pytest.raises(sk.InputError, match=f"(?s){message}"):
        counts(text)
    assert counts(text, **options) == {"": expected}


def test_cases_with_no_date_are_reported_and_a_day_with_no_case_has_none(counts):
    with pytest.warns(sk.SeirkitWarning, match=r"left out: 1\."):
        assert counts("case_id,date,sex\n1,2020-03-11,f\n2,,m\n3,2020-03-13,f\n4,2020-03-11,m\n") == {"": [2, 0, 1]}


def test_a_bad_cell_in_a_wide_table_has_its_own_place(counts):
    with pytest.raises(sk.InputError, match="line 3, column '2020-03-13': '7x'"):
        counts(across("region", ("A", A), ("B", [10, 0, "7x", 4])))


def test_a_fit_takes_any_layout(tmp_path):
    (tmp_path / "wide.csv").write_text(LAYOUTS["dates across"])
    model = sk.Model(
        compartments={"X": 0},
        parameters={"rate": {"value": 1, "bounds": [0, 100]}},
        flows={"arrivals": "-> X: rate"},
        observations={"cases": {"new": "arrivals", "noise": "poisson"}},
    )
    # The Poisson estimate is the mean.
    for data, options in (
        (tmp_path / "wide.csv", {"region": "Ohio"}),
        (sk.read_cases(tmp_path / "wide.csv", region="Ohio"), {}),
    ):
        assert sk.fit(model, data, starts=1, **options).parameters.estimate.rate == pytest.approx(sum(B) / 4, rel=1e-4)


def test_a_first_row_with_repeated_cells_is_no_header_and_a_type_is_no_place(counts):
    rows = "".join(f"Nation,England,new_cases_by_day,all,all,{date},{n}\n" for date, n in zip(DATES, A, strict=True))
    assert counts("geography_type,geography,metric,sex,age,date,metric_value\n" + rows) == {"England": A}


def test_a_statewide_row_is_not_added_to_its_counties(counts):
    parts = {"Kent": A, "Essex": B, "Statewide": [n + 3 for n in BOTH]}
    rows = "".join(f"{date},{name},{own[k]}\n" for name, own in parts.items() for k, date in enumerate(DATES))
    assert list(counts("date,county,new_cases\n" + rows, region="all").values()) == [parts["Statewide"]]


def test_a_daily_total_of_kinds_of_case_is_no_running_total(read):
    rows = "".join(f"2020-03-{11 + k},{n},2,{n + 2}\n" for k, n in enumerate([30, 20, 35, 25, 40, 22]))
    with_total, alone = (read(f"date,new_confirmed,probable,{title}\n" + rows) for title in ("total_cases", "tests"))
    assert with_total.equals(alone)


def test_a_week_commencing_is_dated_by_its_end(read):
    assert str(read("w/c,new_cases\n2023-10-09,5\n2023-10-16,3\n2023-10-23,4\n").date[0].date()) == "2023-10-15"


def test_a_list_of_tests_is_not_a_list_of_cases(counts):
    text = "specimen_id,date,result\n" + "".join(
        f"S{k},{DATES[k // 3]},{'Negative' if k % 3 else 'Positive'}\n" for k in range(12)
    )
    with pytest.raises(sk.InputError, match=r"where={'result': 'Positive'}"):
        counts(text)
    assert counts(text, where={"result": "Positive"}) == {"": [1, 1, 1, 1]}


def test_a_stray_date_in_a_list_of_cases_is_named(read):
    with pytest.warns(sk.SeirkitWarning, match="2021-03-12 on. Check for a mistyped year"):
        read("case_id,onset_date\n" + "".join(f"C{k},{DATES[k % 4]}\n" for k in range(99)) + "X,2021-03-12\n")
