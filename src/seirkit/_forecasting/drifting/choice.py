"""Which of a model's observations a file has, and which built-in model follows a level that has none."""

from dataclasses import replace

from seirkit._data.cases.case_file import CaseFile
from seirkit._data.cases.chosen_series import ChosenSeries, as_series, chosen_series, has_series
from seirkit._data.tables.column_titles import SERIES, describe
from seirkit._errors import InputError, bad_input, listed
from seirkit._fitting.data import chosen_series as observed_names
from seirkit._model.language.definition import Definition
from seirkit._spelling import column_option, name_option

MODELS_OF_LEVELS = {"beds": "hospital", "active": "active-cases"}


def counts_option(definition: Definition, name: str, given: str | None) -> str | None:
    """What the user said of the counts holds for flows alone."""
    if definition.observations[name].kind == "level":
        return "current"
    return None if given == "current" else given


def series_in(file: CaseFile, definition: Definition, wanted: str | None) -> list[tuple[str, str | None]]:
    """Each with its option `counts`. The first is the one to forecast: the `wanted` one, or the cases, or the first."""
    names = observed_names(definition, None)
    first = observed_names(definition, [wanted]) if wanted else [name for name in names if name == "cases"]
    found = []
    columns = set[tuple[int, bool]]()
    for name in dict.fromkeys([*first, *names]):
        counts = counts_option(definition, name, file.how.counts)
        own = as_series(file, name, counts)
        try:
            if name != wanted and not has_series(own):
                continue
            chosen = chosen_series(own)
        except InputError:
            if name == wanted:
                raise
            found.append((name, counts))  # Reading it will say what is wrong.
            continue
        if name != wanted and _is_something_else(chosen, name, counts):
            continue
        # A column whose title says nothing would pass for any series.
        if (chosen.column, chosen.is_derived) not in columns:
            columns.add((chosen.column, chosen.is_derived))
            found.append((name, counts))
    if not found:
        raise _no_series(file, names)
    return found


def _is_something_else(chosen: ChosenSeries, name: str, counts: str | None) -> bool:
    """A file's only count passes for any series that the user asks for, but not for one that they did not."""
    if name not in SERIES or name in chosen.file.how.series_columns:
        return False
    title = describe(chosen.file.table.header[chosen.column])
    # Where the title is silent, the file's name or its rows may say what is counted.
    unasked = chosen.file.with_options(replace(chosen.file.how, series=None, counts=None))
    if title.subject is None and unasked.measure(chosen.column).name in {"admissions", "deaths"} - {name}:
        return True
    # Beside other counts, one whose title is not understood may as well be of discharges.
    is_left_over = title.subject is None and bool(title.unknown) and not title.has("illness")
    is_unclear = title.subject == "other" or (is_left_over and len(chosen.file.records.count_columns) > 1)
    return is_unclear or (chosen.measure.is_level and counts != "current")


def _no_series(file: CaseFile, names: list[str]) -> InputError:
    titles = listed(file.table.header[k] for k in file.records.count_columns)
    hint = f"Say which series a column holds, like {column_option('beds' if 'beds' in names else names[0])}."
    plain = file.with_options(replace(file.how, series=None))
    for level, model in MODELS_OF_LEVELS.items():
        if level not in names and level in plain.series:
            hint = f"For its {level}, use {name_option('model', model)}. {hint}"
    return bad_input(file.table.origin, f"the model observes {listed(names)}, but the counts are {titles}", hint)
