"""Check a model's keys, read its tables, and build its Definition."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Any

from seirkit._errors import bad_input
from seirkit._model.expand.passes import expanded
from seirkit._model.expand.routes import with_each_listed
from seirkit._model.graph.initial_state import prepare
from seirkit._model.graph.lowering import lower
from seirkit._model.language.definition import Definition
from seirkit._model.language.document import TABLES, table_paths
from seirkit._model.language.names import check_names
from seirkit._model.language.outline import outline_of
from seirkit._model.language.population import check_population
from seirkit._model.language.schema import is_from_table, read_definition

if TYPE_CHECKING:
    from seirkit._model.language.tables import Sheets


def build_definition(
    document: dict[str, Any], origin: str, default_name: str, sheets: "Sheets | Path"
) -> "tuple[Definition, Sheets | Path]":
    """Until a table is read, `sheets` is just their folder."""
    written = read_definition(document, origin, default_name)
    if not document.keys().isdisjoint(TABLES) or any(map(is_from_table, document.get("parameters", {}).values())):
        # Tables need pandas, which a plain model should not wait for.
        from seirkit._model.language.covariates import with_covariates
        from seirkit._model.language.stratum_tables import with_strata
        from seirkit._model.language.tables import Sheets

        sheets = Sheets(sheets) if isinstance(sheets, Path) else sheets
        written = with_covariates(with_strata(written, document, sheets), document, sheets)
    check_names(written)
    _check_by(written, "regions" in document)
    written = with_each_listed(written)
    check_population(dataclasses.replace(outline_of(written).definition, events=_plain_events(written)))
    return finished(written, document, sheets), sheets


def finished(written: Definition, document: dict[str, Any], sheets: "Sheets | Path") -> Definition:
    """Expanded, and with the regions of `document`."""
    definition = expanded(written)
    if not isinstance(sheets, Path):
        from seirkit._model.expand.regions import with_regions

        definition = with_regions(definition, document["regions"], sheets) if "regions" in document else definition
        tables = (sheets.files[path] for path in dict.fromkeys(table_paths(document).values()))
        definition = dataclasses.replace(definition, tables=tuple((table.origin, table.sha256) for table in tables))
    if not definition.regions and (faults := prepare(lower(definition, frozenset()), {}, runs=1).faults):
        raise faults[0]
    return definition


def _plain_events(written: Definition) -> tuple[Any, ...]:
    return tuple(
        dataclasses.replace(event, move=dataclasses.replace(event.move, source=source, target=target))
        for event in written.events
        for source, target in event.move.pairs
    )


def _check_by(written: Definition, has_regions: bool) -> None:
    open_values = [(name, one.by, "is fitted") for name, one in written.fitted.items()]
    open_values += [(name, one.by, "drifts") for name, one in written.walks.items()]
    for name, by, verb in open_values:
        for kind in by:
            if kind in ("group", "region") and not {"group": written.groups, "region": has_regions}[kind]:
                problem = f"{name} {verb} by {kind}, but there are no {kind}s"
                raise bad_input(written.origin, problem, f"Add [{kind}s], or remove by.")
            if kind != "region":
                written.strata.find(kind, f"{({**written.parameters, **written.compartments})[name].place}.by")
    for entry in (entry for own in written.entries.values() for entry in own):
        if (entry.fitted and entry.fitted.by) or (entry.walk and entry.walk.by):
            hint = "Put by in the entry with the plain name, or give each label an entry of its own."
            raise bad_input(f"{entry.formula.place}.by", "an entry for some labels is one value", hint)
