"""A hub's time series of target data. Its `observation` column holds every target, one below another."""

from seirkit._data.cases.layouts import rows_with
from seirkit._data.tables.table import Table
from seirkit._errors import bad_input, listed, quoted
from seirkit._spelling import name_option


def targets_in(table: Table) -> list[str]:
    """There are none in any other table."""
    column = table.named("target")
    if column is None or table.named("observation") is None:
        return []
    return list(dict.fromkeys(filter(None, table.cells(column))))


def of_target(table: Table, target: str | None) -> Table:
    """Without the rates that a hub works out from the observations."""
    targets = targets_in(table)
    if not targets:
        return table
    if len(targets) > 1:
        if target not in targets:
            problem = f"it has several targets: {listed(targets)}" + (f", but not {quoted(target)}" if target else "")
            raise bad_input(table.origin, problem, f"Choose one, like {name_option('target', targets[0])}.")
        table = rows_with(table, "target", target)
    rates = table.named("weekly_rate")
    return table if rates is None else table.without(rates)
