"""A known series, written in a random mix of forms, reads back."""

import csv
import datetime
import gzip
import io
import json
import random
import zipfile

import openpyxl
import pandas as pd
import pytest

from seirkit._data.tables import delimited

# The titles of date, place, new cases and their total; a total's name; two places; and a code page.
LANGUAGES = [
    ("date", "region", "new_cases", "total cases", "Total", "North Shore", "St. John's", "cp1252"),
    ("日期", "省份", "新增确诊", "累计确诊", "合计", "湖北", "广东", "gb18030"),
    ("data", "regione", "nuovi casi", "casi totali", "Totale", "Forlì", "Valle d'Aosta", "cp1252"),
    ("Datum", "Bundesland", "Neue Fälle", "Fälle kumuliert", "Gesamt", "Thüringen", "Baden-Württemberg", "cp1252"),
    ("Jour", "Région", "Nouveaux cas", "Cas cumulés", "Ensemble", "Île-de-France", "Côte d'Azur", "cp1252"),
    ("Fecha", "Provincia", "Casos nuevos", "Casos acumulados", "Total", "A Coruña", "León", "cp1252"),
]
DATE_FORMS = [
    *("{0}", "{0}T18:00:00", "{0:%d/%m/%Y}", "{0.month}/{0.day}/{0:%y}", "{0:%d.%m.%Y}", "{0:%Y%m%d}"),
    *("{0.day} {0:%B %Y}", "{0:%b} {0.day}, {0.year}", "{0:%d-%b-%y}", "{0.year}年{0.month}月{0.day}日", "{1}"),
]


def arranged(layout, titles, dates, series):
    when, where, what = titles
    if layout == "dates across":
        return [[where, *dates], *([name, *cells] for name, cells in series.items())]
    if layout == "regions across":
        return [[when, *series], *map(list, zip(dates, *series.values(), strict=True))]
    return [
        [when, where, what],
        *([date, name, cells[k]] for k, date in enumerate(dates) for name, cells in series.items()),
    ]


def packed(rows, draw, code_page):
    container = draw.choice(["text", "text", "text", "gzip", "zip", "xlsx", "JSON"])
    if container == "JSON":
        return json.dumps([dict(zip(rows[0], row, strict=True)) for row in rows[1:]])
    rows = draw.choice([[], [["Weekly report 12"], []]]) + rows + draw.choice([[], [[], ["Source: ministry, 2021"]]])
    file = io.BytesIO()
    if container == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append([int(cell) if cell.isdigit() else cell for cell in row])
        book.save(file)
        return file.getvalue()
    quoting = draw.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    writer = csv.writer(
        text := io.StringIO(),
        delimiter=draw.choice(",;\t|"),
        lineterminator=draw.choice(["\n", "\r\n"]),
        quoting=quoting,
    )
    writer.writerows(rows)
    content = text.getvalue().encode(draw.choice(["utf-8", "utf-8-sig", "utf-16", code_page]))
    if container == "zip":
        with zipfile.ZipFile(file, "w") as archive:
            archive.writestr("cases.txt", content)
        return file.getvalue()
    return gzip.compress(content) if container == "gzip" else content


@pytest.mark.filterwarnings("ignore:.*(hardly ever falls|read as gb18030)")
@pytest.mark.parametrize("seed", range(300))
def test_a_series_reads_back_from_any_mix_of_forms(read, monkeypatch, seed):
    draw = random.Random(seed)
    if draw.random() < 0.5:
        # The way in which large files are split.
        monkeypatch.setattr(delimited, "_LARGE_BYTES", 0)
        monkeypatch.setattr(delimited, "_BLOCK_BYTES", 700)
    when, where, new, cumulative, total, *places, code_page = draw.choice(LANGUAGES)
    first, step = datetime.date(2020, 1, 1) + datetime.timedelta(draw.randrange(700)), draw.choice([1, 7])
    dates = [first + datetime.timedelta(step * k) for k in range(draw.randrange(20, 40))]
    truth = {name: [draw.randrange(1, 900), *(draw.randrange(3000) for _ in dates[1:])] for name in places}
    if is_total := draw.random() < 0.5:
        truth = {name: [sum(counts[: k + 1]) for k in range(len(dates))] for name, counts in truth.items()}
    series = truth | ({total: list(map(sum, zip(*truth.values(), strict=True)))} if draw.random() < 0.5 else {})
    truth[places[0]][draw.randrange(1, len(dates) - 1)] = None

    mark, blank = draw.choice(["", "", ",", ".", " ", "\u00a0"]), draw.choice(["", "NA", "-", "."])
    form, order = (
        draw.choice([one for one in DATE_FORMS if one.isascii() or code_page == "gb18030"]),
        draw.choice([1, -1]),
    )
    cells = {
        name: [blank if x is None else f"{x:_}".replace("_", mark) for x in own[::order]]
        for name, own in series.items()
    }
    titles = map(draw.choice([str, str.upper, str.lower]), (when, where, cumulative if is_total else new))
    texts = [form.format(date, (date - datetime.date(1899, 12, 30)).days) for date in dates[::order]]
    rows = arranged(draw.choice(["long", "dates across", "regions across"]), titles, texts, cells)

    frame = read(packed(rows, draw, code_page))
    assert set(frame.region) == set(places)
    for name, expected in truth.items():
        own = frame[frame.region == name]
        assert own.date.dt.date.tolist() == dates
        assert [None if x != x else x for x in own["cases_total" if is_total else "cases"]] == expected


MONTH_FORMS = ["%Y-%m", "%YM%m", "%B %Y", "%b-%y", "%m/%Y", "%Y%m", "%Y-%m-01"]


def with_distractions(rows, draw):
    """Rows and columns that publishers add, none of which changes a count. `rows` have a date, a place and a count."""
    header, *body = rows
    kind = draw.choice(["total and parts", "copies", "ages", "label", "codes", "tags", "run together"])
    if kind == "total and parts":
        parts = [[*row[:2], "A(H3)", str(int(row[2]) // draw.choice([1, 2]))] for row in body if draw.random() < 0.7]
        return [[*header[:2], "subtype", header[2]], *([*row[:2], "total", row[2]] for row in body), *parts]
    if kind == "copies":
        return [[*header, "output_type"], *([*row, copy] for row in body for copy in ("quantile", "sample"))]
    if kind == "ages":
        young = [draw.randrange(int(row[2]) + 1) for row in body]
        split = [(("0-17", n), ("18+", int(row[2]) - n)) for row, n in zip(body, young, strict=True)]
        return [
            [*header, "stratum"],
            *([*row[:2], str(n), age] for row, own in zip(body, split, strict=True) for age, n in own),
        ]
    if kind == "label":
        labels = ["Number of new confirmed and probable fever cases", "Number of new fever deaths"]
        return [
            [*header[:2], "value", "Indicator"],
            *([*row, labels[0]] for row in body),
            *([*row[:2], "1", labels[1]] for row in body),
        ]
    if kind == "codes":
        return [["pruid", *header], *([str(len(row[1])), *row] for row in body)]
    if kind == "tags":
        return [header, ["#date", "#adm1+name", "#affected+infected"], *body]
    return [[header[0], "prname", "numtoday"], *body]


@pytest.mark.filterwarnings("ignore:.*(hardly ever falls|is not UTF-8|another weekday)")
@pytest.mark.parametrize("seed", range(200))
def test_a_series_reads_back_from_a_publishers_form(read, seed):
    draw = random.Random(seed)
    *places, code_page = draw.choice(
        [
            ("North", "Far South", "cp1252"),
            ("Plzeň", "Třebíč", "cp1250"),
            ("Москва", "Тула", "cp1251"),
            ("대구", "인천시", "cp949"),
        ]
    )
    rhythm = draw.choice(["D", "7D", "slipped", "ME"])
    dates = pd.date_range("2020-01-31", periods=draw.randrange(14, 30), freq=rhythm.replace("slipped", "7D"))
    texts = [f"{date:%Y-%m-%d}" for date in dates]
    if rhythm == "ME":
        form = draw.choice(MONTH_FORMS)
        texts = [date.strftime(form) for date in dates]
    if rhythm == "slipped":
        k = draw.randrange(1, len(dates) - 1)
        texts[k] = f"{dates[k] + pd.Timedelta(days=draw.choice([-4, -1, 2, 3])):%Y-%m-%d}"
    truth = {name: [draw.randrange(20, 900) for _ in dates] for name in places}
    rows = [["month" if rhythm == "ME" else "date", "region", "new_cases"]]
    rows += [[text, name, str(own[k])] for k, text in enumerate(texts) for name, own in truth.items()]
    rows = with_distractions(rows, draw)

    content = packed(rows, draw, code_page)
    while rows[1][0] == "#date" and isinstance(content, str):  # JSON has no row of tags.
        content = packed(rows, draw, code_page)
    frame = read(content)
    assert set(frame.region) == set(places)
    for name, expected in truth.items():
        own = frame[frame.region == name]
        assert (own.date.tolist(), own.cases.tolist()) == (list(dates), expected)
