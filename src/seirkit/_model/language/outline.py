"""A model in outline: as written, without strata and stages. It shows who infects whom, and is what is drawn."""

import functools
from dataclasses import replace
from typing import NamedTuple

from seirkit._model.language.definition import EACH, Definition, Formula, Schedule, Transfer, with_parts
from seirkit._model.language.expression import ACROSS_STRATA, Expression
from seirkit._model.language.names import flow_totals, reached


class Outline(NamedTuple):
    definition: Definition  # A flow from a compartment to itself, between labels, is left out.
    written_flows: dict[str, str]  # The flow of the file that each of its own comes from.


@functools.lru_cache(maxsize=32)
def outline_of(written: Definition) -> Outline:
    flows = {}
    written_flows = {}
    for name, flow in written.flows.items():
        for compartment, (source, target) in zip(flow.each or [EACH], flow.pairs, strict=True):
            if source != target:
                own = f"{name} of {compartment}" if flow.each else name
                flows[own] = Transfer(source, target, _plain(flow.amount, compartment))
                written_flows[own] = name
    totals = flow_totals(written).keys()
    formulas = written.formulas
    counts_flows = not totals.isdisjoint(reached(formulas, formulas))
    kept = [name for name in formulas if not counts_flows or totals.isdisjoint(reached([name], formulas))]
    infections = [own for own, name in written_flows.items() if name in (written.infections or ())]
    definition = Definition(
        origin=written.origin,
        name=written.name,
        description=written.description,
        start=written.start,
        compartments={name: _plain(value) for name, value in written.compartments.items()},
        parameters={name: _plain_formula(formulas[name]) for name in kept},
        fitted={},
        flows=flows,
        outputs={},
        events=(),
        observations={},
        infections=None if written.infections is None else tuple(infections),
    )
    return Outline(definition, written_flows)


def _plain(expression: Expression, each: str = EACH) -> Expression:
    steps = (step._replace(labels=(), name=each if step.name == EACH else step.name) for step in expression.steps)
    return replace(expression, steps=tuple(step for step in steps if step.operation not in ACROSS_STRATA))


def _plain_formula(formula: Formula) -> Formula:
    """Of a schedule, all that matters here is that it changes."""
    if isinstance(formula, Schedule):
        formula = Schedule(formula.at[:1], formula.values[:1], "step", formula.place)
    return with_parts(formula, _plain)
