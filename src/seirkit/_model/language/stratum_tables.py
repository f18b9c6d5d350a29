"""Read [groups] and [strata]: their labels, the values that differ by label, and who meets whom."""

from collections.abc import Mapping
from dataclasses import replace

from seirkit import _limits
from seirkit._data.cells.labels import Labels
from seirkit._errors import bad_input, nearest, quoted
from seirkit._model.language import fields
from seirkit._model.language.contacts import read_settings
from seirkit._model.language.definition import Definition, Entry
from seirkit._model.language.expression import Expression, is_name, literal, made
from seirkit._model.language.strata import GROUP, Strata, Stratum
from seirkit._model.language.tables import Sheets, selected, set_values, value_columns

_GROUP_KEYS = ("table", "names", "contacts", "settings", "select", "normalize", "set")
_KEYS = (*_GROUP_KEYS, "compartments", "shares", "strains")
_TAKEN = ("day", "date", "run", "region", "statistic", "failure")
_STRAIN_NAMES = ("strain", "variant")


def with_strata(definition: Definition, document: Mapping[str, object], sheets: Sheets) -> Definition:
    origin = definition.origin
    declared = {GROUP: (document["groups"], f"{origin}, groups")} if "groups" in document else {}
    for name, keys in fields.table(document.get("strata", {}), f"{origin}, strata").items():
        place = f"{origin}, strata.{name}"
        if not is_name(name) or name in (*_TAKEN, GROUP, *definition.compartments, *definition.outputs):
            hint = "Choose another, of letters, digits and _. It becomes a column of the results."
            raise bad_input(place, f"{quoted(name)} cannot be the name of a stratum", hint)
        declared[name] = keys, place
    fields.check_size(len(declared), _limits.STRATA, f"{origin}, strata")
    own_entries = definition.entries
    definition = replace(definition, entries={})
    for name, (keys, place) in declared.items():
        definition = _with_stratum(
            definition, name, fields.table(keys, place, _GROUP_KEYS if name == GROUP else _KEYS), place, sheets
        )
    names = dict.fromkeys([*definition.entries, *own_entries])
    return replace(
        definition, entries={name: (*definition.entries.get(name, ()), *own_entries.get(name, ())) for name in names}
    )


def _with_stratum(
    definition: Definition, name: str, keys: Mapping[str, object], place: str, sheets: Sheets
) -> Definition:
    choices = fields.table(keys.get("select", {}), f"{place}.select")
    if ("table" in keys) == ("names" in keys):
        raise bad_input(place, "expected either table or names", 'For example: names = ["young", "old"]')
    table = selected(sheets.read(keys.get("table", {name: keys.get("names")}), f"{place}.table"), choices)
    column = table.header.index(name) if name in table.header else table.named(GROUP, "age", "age_group", "name") or 0
    labels = Labels.of(table, column, name, _limits.GROUPS)
    matrices = read_settings(keys, place, labels, sheets, choices)
    definition = _with_scales(definition, [setting for setting in matrices if setting], place)

    settable = [*definition.parameters, *definition.compartments]
    # With no such parameter, a column of populations still says how people are shared.
    known = settable if name == GROUP else [*settable, "population"]
    columns = value_columns(table, column, known, definition.compartments, definition.start)
    values = {(key, k): float(one) for key, own in columns.items() if key in settable for k, one in enumerate(own)}
    values |= set_values(keys.get("set", {}), f"{place}.set", labels, settable, definition.start)
    sizes = [values.get(("population", k)) for k in range(len(labels))]
    sizes = columns["population"].tolist() if None in sizes and "population" in columns else sizes
    shares = (
        tuple(literal(size, place) for size in sizes if size is not None) if None not in sizes and any(sizes) else None
    )
    stratum = Stratum(
        name=name,
        index=labels,
        place=place,
        compartments=_compartments(definition, keys, place),
        is_strain=fields.flag(keys, "strains", f"{place}.strains", usual=name in _STRAIN_NAMES),
        shares=_shares(keys["shares"], f"{place}.shares", labels) if "shares" in keys else shares,
        matrices=matrices,
        scales={setting: made(f"{place}.contacts", setting, setting) for setting in matrices if setting},
    )
    if stratum.is_strain and matrices:
        raise bad_input(f"{place}.contacts", "strains do not meet, but people do", "Give the contacts by age, say.")
    return _with_values(replace(definition, strata=Strata([*definition.strata.values(), stratum])), stratum, values)


def _with_scales(definition: Definition, settings: list[str], place: str) -> Definition:
    """Each setting is scaled by the parameter of its name, which is 1 unless the model has it."""
    for setting in (one for one in settings if one in definition.compartments or one in definition.outputs):
        problem = f"the setting {quoted(setting)} is scaled by the parameter of that name, but the name is taken"
        raise bad_input(f"{place}.contacts", problem, "Rename the compartment or the output.")
    missing = {one: literal(1, f"{place}.contacts") for one in settings if one not in definition.parameters}
    return replace(definition, parameters={**definition.parameters, **missing})


def _compartments(definition: Definition, keys: Mapping[str, object], place: str) -> tuple[str, ...]:
    here = f"{place}.compartments"
    names = fields.names(keys.get("compartments", list(definition.compartments)), here)
    for name in (name for name in names if name not in definition.compartments):
        raise bad_input(here, f"unknown compartment {quoted(name)}", nearest(name, definition.compartments))
    if not names:
        raise bad_input(here, "the list is empty", "Name some, or leave it out for all.")
    return names


def _shares(value: object, place: str, labels: Labels) -> tuple[Expression, ...]:
    shares = tuple(fields.quantity(one, place) for one in fields.sequence(value, place))
    if len(shares) != len(labels):
        problem = f"there are {len(shares)} shares, for {len(labels)} labels"
        raise bad_input(place, problem, "Give one for each label, in their order.")
    numbers = [one.literal for one in shares]
    if any(number is not None and number < 0 for number in numbers) or set(numbers) == {0}:
        raise bad_input(place, "the shares must be 0 or more, and not all 0")
    return shares


def _with_values(definition: Definition, stratum: Stratum, values: Mapping[tuple[str, int], float]) -> Definition:
    """A value that a table gives is known, unless it is to be fitted for each label."""
    entries = dict(definition.entries)
    fitted = dict(definition.fitted)
    for name in (name for name in entries if all((name, k) in values for k in range(len(stratum.labels)))):
        hint = "Give it two names, and multiply them. To divide people, give shares."
        raise bad_input(stratum.place, f"{name} is given here, and by another stratum too", hint)
    for (name, index), value in values.items():
        label = stratum.labels[index]
        if name in definition.compartments and name not in stratum.compartments:
            problem = f"this gives {name} by {stratum.name}, which does not divide it"
            raise bad_input(stratum.place, problem, f"Add {name} to its compartments, or remove the values.")
        place = {**definition.parameters, **definition.compartments}[name].place
        entry = Entry(literal(value, f"{place} in the {stratum.name} {label}"), labels=(f"{stratum.name}={label}",))
        entries[name] = (*entries.get(name, ()), entry)
        if stratum.name == GROUP and name in fitted and GROUP not in fitted[name].by:
            del fitted[name]
    return replace(definition, entries=entries, fitted=fitted)
