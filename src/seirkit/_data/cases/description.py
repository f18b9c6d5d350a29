"""Say in words how a case file was understood."""

import textwrap

import pandas as pd

from seirkit._data.cases.anomalies import POLICIES
from seirkit._data.cases.case_file import CaseFile
from seirkit._data.cases.count_kind import DESCRIPTIONS
from seirkit._data.cases.layouts import DATES_ACROSS, REGIONS_ACROSS
from seirkit._data.cases.periods import MONTHLY
from seirkit._data.cases.tidy_table import Understood
from seirkit._data.tables.column_titles import SERIES
from seirkit._errors import listed
from seirkit._notes import counted
from seirkit._spelling import option, spelled

Paragraph = tuple[str, int]  # With the indent of its later lines.
_BLANK: Paragraph = ("", 0)
_WIDTH = 110
_PERIODS = {
    1: "daily",
    7: "weekly, each week by its last day",
    MONTHLY: "monthly, each month by its last day",
    None: "irregular",
}
_MOST_LINES = 15  # For each kind of anomaly, where there are several places.


def describe_file(file: CaseFile, understood: Understood, anomalies: pd.DataFrame) -> str:
    facts, notes = describe_parts(file, understood, anomalies)
    width = max(map(len, facts)) + 2
    lines = [_wrapped(f"{label:<{width}}{text}", width) for label, text in facts.items()]
    return "\n".join([*lines, *(_wrapped(text, indent) for text, indent in notes)])


def describe_parts(
    file: CaseFile, understood: Understood, anomalies: pd.DataFrame
) -> tuple[dict[str, str], list[Paragraph]]:
    """The main facts by their labels, and the notes under them."""
    table = file.table
    frame = understood.frame
    records = file.records
    period = _PERIODS[understood.period]
    times = frame.date if records.is_dated else frame.day
    levels = " > ".join(f"“{table.header[k]}”" for k in records.places.levels)
    names = [records.places.names_of(place).in_words(name) for name, place in understood.places.items() if name]
    layout = records.layout.name
    dated = "the header" if layout == DATES_ACROSS else f"“{table.header[records.layout.timing.column]}”"
    levels = "the header" if layout == REGIONS_ACROSS else levels
    facts = {
        "File": f"{table.origin}: {table.form}",
        "Layout": records.layout.name,
        "Dates": f"{_when(times.min())} to {_when(times.max())}, from {dated}",
        "Period": period,
        "Regions": (
            (f"{len(names):,}: " if len(names) > 1 else "") + listed(names, 8) + (f" (from {levels})" if levels else "")
        )
        or "none named",
    }
    for name, held in file.distinct_series.items():
        counts = file.sums(held.counts).counts
        title = (
            "every cell"
            if layout in (DATES_ACROSS, REGIONS_ACROSS) and counts.title == "value"
            else f"“{counts.title}”"
        )
        measure = file.measure(held.counts)
        kind = "percentages" if measure.units == "percent" else DESCRIPTIONS[counts.meaning.kind]
        source = "the number of rows" if records.is_line_list else f"{title}, as {kind}"
        totals = "" if held.totals is None else f"; running total from “{table.header[held.totals]}”"
        values = frame[name].dropna()
        extent = f"; from {values.min():,.10g} to {values.max():,.10g}" + (" a period" if measure.adds_up else "")
        facts[name.capitalize() if measure.name in SERIES or name != "cases" else "Values"] = (
            source + totals + (extent if len(values) else "")
        )
    used = {k for held in file.series.values() for k in held}
    if unused := [table.header[k] for k in records.count_columns if k not in used]:
        facts["Not used"] = listed(unused, 8)
    notes = [note.text for note in understood.notes if not note.is_caution and not note.text.startswith("The column")]
    lines = [_BLANK, *((text, 2) for text in notes[:_MOST_LINES])] if notes else []
    return facts, [*lines, *_anomaly_lines(file, anomalies, len(understood.places) > 1)]


def _when(time: "pd.Timestamp | int") -> str:
    return f"{time:%Y-%m-%d}" if isinstance(time, pd.Timestamp) else f"day {time}"


def _wrapped(text: str, indent: int) -> str:
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return textwrap.fill(
        printable, _WIDTH, subsequent_indent=" " * indent, break_on_hyphens=False, break_long_words=False
    )


def _anomaly_lines(file: CaseFile, anomalies: pd.DataFrame, has_places: bool) -> list[Paragraph]:
    lines = []
    for anomaly, (flag, policies) in POLICIES.items():
        rows = anomalies[anomalies.anomaly == anomaly]
        if rows.empty:
            continue
        chosen = getattr(file.how, flag) or next(iter(policies))
        others = " or ".join(option(flag, choice) for choice in policies if choice != chosen)
        title = (
            counted(int(rows.value.sum()), "missing figure") if anomaly == "missing" else counted(len(rows), anomaly)
        )
        lines += [_BLANK, (f"{title}: {policies[chosen]}. To change this, use {others}.", 0)]
        groups = rows.groupby(["region", "series"], sort=False, dropna=False)
        for index, ((region, series), own) in enumerate(groups):
            if has_places and index == _MOST_LINES:
                everything = spelled("--anomalies CSV", "Cases.anomalies")
                lines.append((f"  ... and in {groups.ngroups - index:,} more series. {everything} lists them all.", 4))
                break
            shown = own[:6] if has_places else own
            items = [
                _when(first)
                + (f" to {_when(last)}" if last > first else "")
                + ("" if anomaly == "missing" else f" ({value:,.10g})")
                for first, last, value in zip(shown.date, shown.last_date, shown.value, strict=True)
            ]
            more = f" and {len(own) - len(shown):,} more" if len(own) > len(shown) else ""
            lines.append((f"  {f'{region}, ' * has_places}{series}: {', '.join(items)}{more}", 4))
    return lines or [_BLANK, ("No missing dates, falls or dumps were found.", 0)]
