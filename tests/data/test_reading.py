"""Case files read as their clean twin does, or stop with the cause."""

import datetime

import numpy as np
import pandas as pd
import pytest
from outbreaks import noisy, table

import seirkit as sk

DATES = [datetime.date(2020, 3, 11) + datetime.timedelta(k) for k in range(4)]
COUNTS = [950, 1240, 870, 12_345]


def written(header="date,cases", row="{0},{1}", order=1):
    return "\n".join([header, *(row.format(*pair) for pair in list(zip(DATES, COUNTS, strict=True))[::order])]) + "\n"


TWINS = {
    "clean": written(),
    "newest first": written(order=-1),
    "byte-order mark": written().encode("utf-8-sig"),
    "UTF-16 with tabs": written().replace(",", "\t").encode("utf-16"),
    "Windows": written("Datum;Fälle", "{0:%d.%m.%Y};{1},0").replace("\n", "\r\n").encode("cp1252"),
    "Chinese": written("日期,新增确诊", "{0.year}年{0.month}月{0.day}日,{1}").encode(),
    "title and notes": "Cases, by day\nExported,2020-04-01\n\n" + written() + "\nTotal,15405\nSource: the ministry\n",
    "spaces and capitals": written(" DATE , New Cases ,", " {0} , {1} ,"),
    "thousands": written(row='{0},"{1:,}"'),
    "thousands points": written("date;cases", "{0};{1:_}").replace("_", "."),
    "declared separator": "sep=;\n" + written().replace(",", ";"),
    "old line ends": written().replace("\n", "\r"),
    "spaces": written().replace(",", "   "),
    "Markdown": written("| date | cases |\n|---|---|", "| {0} | {1} |"),
    "Chinese commas": written("日期，确诊病例数", "{0}，{1}").replace("确诊", "新增"),
    "units": written("date,cases\nyyyy-mm-dd,persons"),
    "tags": written("date,cases\n#date,#affected+infected"),
    "facts above": "From,2020-03-11\nTo,2020-03-14\n" + written(),
    "header twice": written().replace("2020-03-13", "date,cases\n2020-03-13"),
    "sum with no label": written() + ",15405\n",
    "sum on top": written("date,cases\nTotal,15405"),
    "long note": written() + "Source: ministry, office 3, March 2020\nUpdated,2020-04-01",
    "French": written("Date;Nouveaux cas", "{0:%d} mars 2020;{1}"),
    "Spanish": written("Fecha;Casos nuevos", "{0.day} de marzo de 2020;{1}"),
    "German": written("Meldedatum;Neuinfektionen", "Mo., {0.day}. März 2020;{1}"),
    "Italian": written("DATA;NUOVI CASI", "{0.day}-mar-20;{1}"),
    "parts of a date": written("year,month,day,cases", "{0.year},{0.month},{0.day},{1}"),
    "Unix time": "date,cases\n" + "".join(f"{1583884800 + 86400 * k},{count}\n" for k, count in enumerate(COUNTS)),
    "thousands spaces": written(row="{0},{1:_}").replace("_", "\u00a0"),
    "decimals": written(row="{0},{1:.3f}"),
    "timestamps": written(row="{0}T18:00:00+01:00,{1}"),
    "month first": written(row="{0.month}/{0.day}/20,{1}"),
    "day first": written(row="{0:%d/%m/%Y},{1}"),
    "month names": written(row='"{0:%b %d, %Y}",{1}'),
    "compact": written(row="{0:%Y%m%d},{1}"),
    "serials": "date,cases\n" + "".join(f"{43901 + k},{count}\n" for k, count in enumerate(COUNTS)),
    "row numbers": written(",date,value", "7,{0},{1}"),
    "other columns": written("deaths,total_cases,date,new_cases,note", "1,99999,{0},{1},"),
}


@pytest.mark.parametrize("form", TWINS)
def test_an_ordinary_file_reads_as_its_clean_twin(read, form):
    frame = read(TWINS[form])
    assert (frame.date.dt.date.tolist(), frame.cases.tolist()) == (DATES, COUNTS)


@pytest.mark.parametrize("blank", ["", "NA", "n/a", "-", "NaN"])
def test_a_blank_is_never_a_zero(read, blank):
    frame = read(f"date,cases\n2020-03-01,5\n2020-03-02,{blank}\n2020-03-03,0\n2020-03-05,2\n")
    assert frame.cases.tolist() == pytest.approx([5, np.nan, 0, np.nan, 2], nan_ok=True)


def test_the_first_total_is_not_new_cases_and_a_fall_keeps_its_sign():
    frame = sk.read_cases(table([10, 15, 13, 20], "cumulative")).to_frame()
    assert frame.cases.tolist() == pytest.approx([np.nan, 5, -2, 7], nan_ok=True)


def test_daily_counts_declared_cumulative_are_refused():
    with pytest.raises(sk.InputError, match=r"(?s)column 'cases'.*2021-03-02.*daily"):
        sk.read_cases(table([5, 3, 8, 2], "cases"), counts="cumulative").to_frame()


WAVE = noisy(300 * np.exp(-(((np.arange(60) - 35) / 12) ** 2)))


@pytest.mark.parametrize(
    "values, column, is_total",
    [
        (WAVE, "cases", False),
        (WAVE, "confirmed", False),
        (np.cumsum(WAVE), "cases", True),
        (np.cumsum(WAVE)[:25], "confirmed", True),
        (np.cumsum(np.r_[WAVE[:40], -30, WAVE[40:]]), "value", True),
        (np.cumsum(WAVE), "new_cases", False),
        ([70, 70, 70, 70], "cases", False),
        ([2, 3, 5, 8, 12, 19, 25, 40, 61, 90], "cases", False),
        (np.round(100 * np.exp(0.03 * np.arange(60))), "cases", False),
    ],
)
@pytest.mark.filterwarnings("ignore:The column")
def test_new_counts_and_totals_are_told_apart(values, column, is_total):
    assert sk.read_cases(table(values, column)).to_frame().cases_total.notna().any() == is_total


@pytest.mark.parametrize(
    "values, other", [(np.cumsum(WAVE[:45]), "new"), (3 * 1.3 ** np.arange(16) // 1, "cumulative")]
)
def test_a_doubtful_reading_is_never_silent(values, other):
    with pytest.warns(sk.SeirkitWarning, match=f'counts="{other}"'):
        sk.forecast(table(values, "cases"), population=1e6)


PLACES = "date,location,value\n" + "".join(f"{d},01,{c}\n{d},02,1\n" for d, c in zip(DATES, COUNTS, strict=True))


def test_a_region_is_chosen_by_its_text(read):
    frame = read(PLACES, region="01")
    assert (frame.region[0], frame.cases.tolist()) == ("01", COUNTS)


def test_a_name_in_a_code_page_is_read_and_a_guess_is_reported(read):
    assert read(written("date,city,cases", "{0},São Paulo,{1}").encode("cp1252")).region[0] == "São Paulo"
    with pytest.warns(sk.SeirkitWarning, match="read as gb18030"):
        assert read(written("date,city,cases", "{0},武汉,{1}").encode("gb18030")).region[0] == "武汉"


def test_a_region_matches_however_its_accents_and_spaces_are_stored(read):
    assert read(PLACES.replace(",01,", ",Sa\u0303o\u00a0Paulo,"), region="são paulo").cases.tolist() == COUNTS


def test_flags_settle_what_a_file_leaves_open(read):
    text = "date,a,b\n01/03/2020,1,7\n02/03/2020,2,2\n"
    frame = read(text, column="B", date_order="day-first")
    assert (str(frame.date[1].date()), frame.cases.tolist()) == ("2020-03-02", [7, 2])


@pytest.mark.parametrize(
    "content, options, message",
    [
        ("", {}, "empty"),
        ("date,cases\n", {}, "no row has a date"),
        (written().split("\n", 1)[1], {}, "header is missing"),
        (b"PK\x03\x04\0\0", {}, "workbook"),
        (bytes(range(256)), {}, "not text"),
        (written().replace("870", "87O"), {}, "line 4, column 'cases': '87O' is not a number"),
        (written().replace("950", "many"), {}, "line 2, column 'cases'"),
        (written().replace("12345", "inf"), {}, "line 5, column 'cases'"),
        (written().replace("03-13", "02-30"), {}, "line 4, column 'date'"),
        (written().replace("03-13", "03-12"), {}, "line 4.*already on line 3"),
        (written().replace("2020-03-14", "2202-03-14"), {}, "mistyped year"),
        (written(row="{0},{1:,}"), {}, "line 3: the row has 3 cells"),
        ("date,cases\n01/03/2020,1\n02/03/2020,2\n", {}, "date_order="),
        ("date,cases\n2020-03-01,3.724\n2020-03-02,4.100\n", {}, "(?s)could be 3724 or about 3.*decimal="),
        (written(), {"column": "csaes"}, "Did you mean 'cases'"),
        (PLACES, {"region": "1"}, "Did you mean '01'"),
    ],
)
def test_a_bad_file_gets_its_place_and_the_way_out(read, content, options, message):
    with pytest.raises(sk.InputError, match=message):
        read(content, **options)


def test_a_population_is_looked_up_by_region(tmp_path):
    path = tmp_path / "people.csv"
    path.write_text("location,name,population\n1,One,5\n01,Other,4903185\n")
    cases = sk.read_cases(table(WAVE[:45]), region="01")
    summary = sk.forecast(cases, populations=path, horizon=1).summary
    assert summary["options"]["population"] == 4_903_185
    assert [entry["role"] for entry in summary["inputs"]] == ["data", "populations", "model"]
    with pytest.raises(sk.InputError, match="no row for the region 'Othr'\nDid you mean 'Other'"):
        sk.forecast(sk.read_cases(table(WAVE), region="Othr"), populations=path)


@pytest.mark.parametrize(
    "content, message",
    [
        ("date,value\n2020-03-11,0.04\n2020-03-12,0.09\n2020-03-13,0.02\n", "percentages or proportions"),
        (written("date,deaths,recovered", "{0},{1},3"), "series='deaths'"),
    ],
)
def test_a_file_that_reads_may_still_be_no_one_series_of_cases(tmp_path, content, message):
    (tmp_path / "file.csv").write_text(content)
    cases = sk.read_cases(tmp_path / "file.csv")
    with pytest.raises(sk.InputError, match=message):
        sk.forecast(cases, population=1e6)


@pytest.mark.parametrize("title", ["Einwohner", "人口", "Población"])
def test_a_table_of_populations_is_read_like_any_other(tmp_path, title):
    pd.DataFrame({"name": ["Köln", "Bonn"], title: [1_084_831, 336_465]}).to_excel(tmp_path / "people.xlsx", startrow=2)
    result = sk.forecast(
        sk.read_cases(table(WAVE[:45]), region="köln"), populations=tmp_path / "people.xlsx", horizon=1
    )
    assert result.summary["options"]["population"] == 1_084_831


def test_one_stray_byte_does_not_garble_the_other_names(counts):
    rows = "".join(f"2020-03-0{day},{name},{day}\n" for day in (1, 2) for name in ("München", "Köln", "Zürich"))
    content = f"date,region,new_cases\n{rows}".encode().replace("Zü".encode(), "Zü".encode("cp1252"), 1)
    with pytest.warns(sk.SeirkitWarning, match="line 4: a letter is not in UTF-8"):
        assert counts(content) == {"Köln": [1, 2], "München": [1, 2], "Zürich": [1, 2]}


def test_spreadsheet_errors_are_unknown_and_padding_is_ignored(counts):
    assert counts("date,new_cases\n2020-03-01,4\n2020-03-02,#DIV/0!\n2020-03-03,6\n\0\0") == {"": [4, None, 6]}


def test_a_total_among_rows_that_have_lost_their_names_is_not_counted_twice(counts):
    rows = "".join(f"2020-03-{day:02},{count}\n" for day in range(1, 11) for count in (day, 20, day + 20))
    with pytest.raises(sk.InputError, match="one row of each date is the sum of the others"):
        counts(f"date,new_cases\n{rows}")


@pytest.mark.parametrize("separator, mark", [(",", "."), (";", ","), ("\t", ","), (";", ".")])
@pytest.mark.parametrize("first", ["9.870E+02", "987"])
def test_the_mark_in_a_number_with_an_exponent_is_decimal(separator, mark, first, tmp_path):
    text = f"date|new_cases\n2020-03-01|{first}\n2020-03-02|1.021E+03\n2020-03-03|1.003e3\n"
    (tmp_path / "cases.csv").write_text(text.replace(".", mark).replace("|", separator))
    assert list(sk.read_cases(tmp_path / "cases.csv").to_frame().cases) == [987, 1021, 1003]
