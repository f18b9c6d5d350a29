"""Check a submission against a hub's rules, as the hub will. It knows nothing of how the rows were made."""

import itertools
import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from seirkit._hub.rules import NOT_APPLICABLE, Choices, Output, Round, Task

OUTPUT_COLUMNS = ["output_type", "output_type_id", "value"]
_NONE = Choices((), ())


def faults_in(table: pd.DataFrame, rules: Round) -> Iterator[str]:
    """Every column but `value` is text."""
    ids = rules.columns
    if set(table.columns) != {*ids, *OUTPUT_COLUMNS}:
        yield f"its columns are not {', '.join([*ids, *OUTPUT_COLUMNS])}"
        return
    if rules.date_column and table[rules.date_column].nunique() != 1:
        yield f"it does not have just one {rules.date_column}"
    if (is_repeat := table.duplicated([*ids, "output_type", "output_type_id"])).any():
        yield f"it has a second row for {_place(table[is_repeat], ids)}"
    is_allowed = pd.Series(False, table.index)
    for task in rules.tasks:
        is_own = pd.concat([table[name].isin(task.ids.get(name, _NONE).allowed) for name in ids], axis=1).all(axis=1)
        for kind, output in task.outputs.items():
            rows = table[is_own & (table.output_type == kind)]
            rows = rows if kind == "sample" else rows[rows.output_type_id.isin(output.ids.allowed)]
            is_allowed[rows.index] = True
            yield from _of_values(rows, kind, output, ids)
            if output.is_required:
                yield from _of_required(rows, table[is_own], task, kind, ids)
    if not is_allowed.all():
        yield f"no task allows {_place(table[~is_allowed], [*ids, 'output_type', 'output_type_id'])}"


def _place(rows: pd.DataFrame, columns: list[str]) -> str:
    """The first row's."""
    return ", ".join(f"{name} {text}" for name in columns if (text := rows[name].iloc[0]) != NOT_APPLICABLE)


def _of_values(rows: pd.DataFrame, kind: str, output: Output, ids: list[str]) -> Iterator[str]:
    if rows.empty:
        return
    tasks = rows.groupby(ids, sort=False)
    tests = {
        f"is not a number from {output.lowest:g} to {output.highest:g}": ~(
            rows.value.between(output.lowest, output.highest) & np.isfinite(rows.value)
        ),
        "is not a whole number": (rows.value % 1 != 0) & output.is_whole,
    }
    if kind == "quantile":
        ordered = rows.loc[rows.output_type_id.astype(float).sort_values().index]
        tests["is under that of a lower level"] = ordered.groupby(ids).value.diff().reindex(rows.index) < 0
    if kind == "pmf":
        tests["is one of several that do not add up to 1"] = (tasks.value.transform("sum") - 1).abs() > 1e-8
    if sampling := output.sampling:
        sizes = tasks.value.transform("size")
        tests[f"is not one of {sampling.fewest} to {sampling.most}"] = ~sizes.between(sampling.fewest, sampling.most)
        tests["has too long an id"] = rows.output_type_id.str.len() > sampling.longest_id
        lengths = rows.groupby("output_type_id").value.transform("size")
        tests["is in a sample that lacks tasks which others have"] = lengths < lengths.max()
    else:
        has_required = rows.output_type_id.isin(output.ids.required).groupby(tasks.ngroup()).transform("sum")
        tests["lacks some of the required ids beside it"] = has_required < len(output.ids.required)
    for fault, is_faulty in tests.items():
        if is_faulty.any():
            yield f"the {kind} for {_place(rows[is_faulty], ids)} {fault}"


def _of_required(rows: pd.DataFrame, of_task: pd.DataFrame, task: Task, kind: str, ids: list[str]) -> Iterator[str]:
    """Of a type of output that every task must have. A required value must be there beside each optional one."""
    given = set(map(tuple, rows[ids].drop_duplicates().to_numpy()))
    others = of_task[ids].drop_duplicates()
    if (is_lacking := np.array([tuple(row) not in given for row in others.to_numpy()], bool)).any():
        yield f"it requires a {kind} for {_place(others[is_lacking], ids)}"
    required = {name: choices.required for name, choices in task.ids.items() if choices.required}
    if rows.empty or not required:
        if rows.empty and all(one.required or not one.optional for one in task.ids.values()):
            yield f"it requires a {kind} of {' and '.join(target.name for target in task.targets)}"
        return
    # The date on which a period ends follows from the others.
    free = [name for name in ids if name not in required and not name.endswith(("end_date", "target_date"))]
    for _, group in rows.groupby(free) if free else [((), rows)]:
        present = set(map(tuple, group[list(required)].drop_duplicates().to_numpy()))
        if math.prod(map(len, required.values())) > len(present & set(itertools.product(*required.values()))):
            missing = next(one for one in itertools.product(*required.values()) if one not in present)
            yield f"it requires a {kind} for {', '.join(map(' '.join, zip(required, missing, strict=True)))}"
            return
