"""Read a stratum's contact matrix, or one for each setting."""

import unicodedata
from collections.abc import Mapping

import numpy as np

from seirkit._arguments import number_between
from seirkit._arrays import Floats
from seirkit._data.cells.labels import Labels
from seirkit._data.regions.matrices import read_contacts
from seirkit._data.tables.column_titles import is_total_name
from seirkit._data.tables.table import Table, place_key, plain_name
from seirkit._errors import InputError, bad_input, in_context, nearest, quoted
from seirkit._model.language import fields
from seirkit._model.language.expression import is_name
from seirkit._model.language.tables import Sheets, selected

_SETTING_TITLES = ("setting", "settings", "location_contact", "contact_setting", "location", "context")


def read_settings(
    keys: Mapping[str, object], place: str, labels: Labels, sheets: Sheets, choices: Mapping[str, object]
) -> dict[str, Floats]:
    """By the name of each setting's parameter. A matrix that is not by setting is under ""."""
    is_normalized = fields.flag(keys, "normalize", f"{place}.normalize")
    wanted = fields.names(keys.get("settings", []), f"{place}.settings")
    value = keys.get("contacts")
    here = f"{place}.contacts"

    def matrix(own: object, own_place: str) -> Floats:
        if isinstance(own, list):
            return _rows(own, own_place, labels)
        return read_contacts(selected(sheets.read(own, own_place), choices), labels)

    matrices: dict[str, Floats] = {}
    if isinstance(value, Mapping) and all(map(_is_matrix, value.values())) and value:
        matrices = {one: matrix(value[one], f"{here}.{one}") for one in _chosen(list(value), wanted, place)}
    elif isinstance(value, list):
        matrices = {"": matrix(value, here)}
    elif value is not None:
        matrices = _of_table(selected(sheets.read(value, here), choices), wanted, place, labels)
    if wanted and not any(matrices):
        hint = "Give a table with a column named setting, or a matrix for each: contacts = { home = ..., school = ... }"
        raise bad_input(f"{place}.settings", "the contacts are not by setting", hint)
    scale = np.abs(np.linalg.eigvals(sum(matrices.values()))).max() if is_normalized and matrices else 1
    named = {setting and _parameter_name(setting, here): one / (scale or 1) for setting, one in matrices.items()}
    if len(named) < len(matrices):
        raise bad_input(here, "two settings have the same name", "Rename one of them.")
    return named


def _is_matrix(value: object) -> bool:
    """Rows, a file's name or a table; and not one column of a table."""
    return isinstance(value, str | Mapping) or (isinstance(value, list) and any(isinstance(row, list) for row in value))


def _of_table(table: Table, wanted: tuple[str, ...], place: str, labels: Labels) -> dict[str, Floats]:
    column = table.named(*_SETTING_TITLES)
    cells = [] if column is None else [unicodedata.normalize("NFKC", cell) for cell in table.cells(column)]
    spellings = {place_key(cell): cell for cell in reversed(cells)}
    cells = [spellings[place_key(cell)] for cell in cells]
    settings = list(dict.fromkeys(cells))
    if column is None or any(labels.get(one) is not None for one in settings) or (len(settings) < 2 and not wanted):
        return {"": read_contacts(table, labels)}
    matrices = {}
    setting_of_row = np.array(cells)
    for setting in _chosen(settings, wanted, place):
        try:
            matrices[setting] = read_contacts(table.where(setting_of_row == setting).without(column), labels)
        except InputError as error:
            raise in_context(f"In the setting {quoted(setting)}:", error) from None
    return matrices


def _chosen(settings: list[str], wanted: tuple[str, ...], place: str) -> list[str]:
    """By default, all but their sum."""
    for name in (name for name in wanted if name not in settings):
        raise bad_input(f"{place}.settings", f"the contacts have no setting {quoted(name)}", nearest(name, settings))
    parts = [one for one in settings if not is_total_name(one) and plain_name(one).split("_")[0] != "all"]
    return list(wanted) or parts or settings


def _parameter_name(setting: str, place: str) -> str:
    name = setting if is_name(setting) else plain_name(setting)
    if not is_name(name):
        raise bad_input(place, f"{quoted(setting)} cannot name a setting", "Begin its name with a letter.")
    return name


def _rows(value: list[object], place: str, labels: Labels) -> Floats:
    count = len(labels)
    plural = "groups" if labels.noun == "group" else f"labels of {labels.noun}"
    hint = f"Give {count} rows of {count} numbers: one row for each {labels.noun} that makes contacts."
    if len(value) != count:
        raise bad_input(place, f"there are {len(value)} rows, for {count} {plural}", hint)
    rows = []
    for number, row in enumerate(value, 1):
        here = f"{place}, row {number}"
        rows.append([number_between(one, here, 0, 1e9) for one in fields.sequence(row, here)])
        if len(rows[-1]) != count:
            raise bad_input(here, f"there are {len(rows[-1])} numbers, for {count} {plural}", hint)
    return np.array(rows)
