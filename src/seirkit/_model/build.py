"""Check a model's keys, read its tables, and build its Definition."""

import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from seirkit._errors import bad_input
from seirkit._model.graph.initial_state import prepare
from seirkit._model.graph.lowering import lower
from seirkit._model.language.definition import Definition
from seirkit._model.language.document import TABLES, table_paths
from seirkit._model.language.names import check_names
from seirkit._model.language.population import check_population
from seirkit._model.language.schema import read_definition

if TYPE_CHECKING:
    from seirkit._model.language.tables import Sheets


def build_definition(
    document: dict[str, Any],
    origin: str,
    default_name: str,
    sheets: "Sheets | Path",
    rewrite: Callable[[Definition], Definition] | None = None,
) -> "tuple[Definition, Sheets | Path]":
    """Until a table is read, `sheets` is just their folder. `rewrite` acts before groups and regions do."""
    definition = read_definition(document, origin, default_name)
    check_names(definition)
    check_population(definition)
    definition = rewrite(definition) if rewrite else definition
    for name, fitted in definition.fitted.items():
        for kind in (kind for kind in fitted.by if f"{kind}s" not in document):
            raise bad_input(
                origin, f"{name} is fitted by {kind}, but there are no {kind}s", f"Add [{kind}s], or remove by."
            )
    for name in (name for name, walk in definition.walks.items() if walk.by_group and "groups" not in document):
        raise bad_input(origin, f"{name} drifts by group, but there are no groups", "Add [groups], or remove by.")
    if any(seen.groups for seen in definition.observations.values()) and "groups" not in document:
        raise bad_input(f"{origin}, observations", "a series names groups, but there are none", "Add [groups].")
    if not TABLES.keys().isdisjoint(document):
        # Tables need pandas, which a plain model should not wait for.
        from seirkit._model.expand.groups import with_groups
        from seirkit._model.expand.regions import with_regions
        from seirkit._model.language.tables import Sheets

        sheets = Sheets(sheets) if isinstance(sheets, Path) else sheets
        definition = with_groups(definition, document["groups"], sheets) if "groups" in document else definition
        definition = with_regions(definition, document["regions"], sheets) if "regions" in document else definition
        tables = (sheets.files[path] for path in table_paths(document).values())
        definition = dataclasses.replace(definition, tables=tuple((table.origin, table.sha256) for table in tables))
    if not definition.regions and (faults := prepare(lower(definition, frozenset()), {}, runs=1).faults):
        raise faults[0]
    return definition, sheets
