"""Expand a model over groups: a copy of each compartment and flow for each, joined by a contact matrix."""

import graphlib
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from seirkit import _limits
from seirkit._arguments import number_between
from seirkit._arrays import Floats
from seirkit._data.cells.labels import Labels
from seirkit._data.regions.matrices import read_contacts
from seirkit._errors import bad_input
from seirkit._model.expand.mixing import Mixing, mix, operations_in
from seirkit._model.language import fields
from seirkit._model.language.definition import (
    POPULATION,
    Definition,
    Event,
    Observation,
    Schedule,
    Transfer,
    Walk,
    in_group,
    parts,
)
from seirkit._model.language.expression import ACROSS_GROUPS, Expression, Operation, literal, made, sum_of
from seirkit._model.language.tables import Sheets, selected, set_values, value_columns

_KEYS = ("table", "names", "contacts", "select", "normalize", "set")
_TIMES = Operation("*", 2)


def with_groups(definition: Definition, value: object, sheets: Sheets) -> Definition:
    place = f"{definition.origin}, groups"
    keys = fields.table(value, place, _KEYS)
    choices = fields.table(keys.get("select", {}), f"{place}.select")
    if ("table" in keys) == ("names" in keys):
        raise bad_input(place, "expected either table or names", 'For example: names = ["young", "old"]')
    table = selected(sheets.read(keys.get("table", {"group": keys.get("names")}), f"{place}.table"), choices)
    names = table.named("group", "age", "age_group", "name") or 0
    labels = Labels.of(table, names, "group", _limits.GROUPS)
    settable = [*definition.parameters, *definition.compartments]
    columns = value_columns(table, names, settable, definition.compartments, definition.start)
    values = {(name, group): float(one) for name, column in columns.items() for group, one in enumerate(column)}
    values |= set_values(keys.get("set", {}), f"{place}.set", labels, settable, definition.start)
    for name, _ in values:
        if name in definition.fitted and "group" not in definition.fitted[name].by:
            definition = replace(definition, fitted={key: one for key, one in definition.fitted.items() if key != name})
    for count, most, noun in (
        (len(definition.compartments), _limits.COMPARTMENTS, "compartments"),
        (len(definition.flows), _limits.FLOWS, "flows"),
    ):
        if count * len(labels) > most:
            raise bad_input(
                place, f"{count * len(labels):,} {noun} in all are over the limit of {most:,}", "Merge some groups."
            )

    if not isinstance(keys.get("normalize", False), bool):
        raise bad_input(f"{place}.normalize", "expected true or false")
    contacts = None
    if "contacts" in keys:
        contacts = _contacts(keys["contacts"], f"{place}.contacts", labels, sheets, choices)
        if keys.get("normalize"):
            contacts = contacts / (np.abs(np.linalg.eigvals(contacts)).max() or 1)
    mixing = mix(definition, {name for name, _ in values})
    _check_contacts_are_used(definition, mixing, contacts, place)
    return _Expansion(definition, labels, contacts, values, mixing).expanded()


def _check_contacts_are_used(definition: Definition, mixing: Mixing, contacts: Floats | None, place: str) -> None:
    moves = [*definition.flows.values(), *(event.move for event in definition.events)]
    is_used = bool(mixing.rates) or any("contacts" in operations_in(move.amount, definition) for move in moves)
    if contacts is None:
        if is_used or any(step.operation == "contacts" for one in definition.expressions() for step in one.steps):
            hint = "Add a row for each group, like: contacts = [[8, 1], [9, 2]]"
            raise bad_input(place, "the groups meet, but there is no matrix of contacts", hint)
        return
    # Such a matrix says nothing about who meets whom.
    is_plain = np.array_equal(contacts, np.eye(len(contacts))) or (contacts == 1).all()
    if not is_used and not is_plain:
        hint = (
            "Say where the groups meet, like: beta * S * contacts(I / N). "
            "A rate with own(...) in it is not mixed for you. Or remove the matrix."
        )
        raise bad_input(f"{place}.contacts", "no flow uses this matrix", hint)


def _contacts(value: object, place: str, labels: Labels, sheets: Sheets, choices: Mapping[str, object]) -> Floats:
    if not isinstance(value, list):
        return read_contacts(selected(sheets.read(value, place), choices), labels)
    hint = f"Give {len(labels)} rows of {len(labels)} numbers: one row for each group that makes contacts."
    if len(value) != len(labels):
        raise bad_input(place, f"there are {len(value)} rows, for {len(labels)} groups", hint)
    rows = []
    for number, row in enumerate(value, 1):
        here = f"{place}, row {number}"
        rows.append([number_between(one, here, 0, 1e9) for one in fields.sequence(row, here)])
        if len(rows[-1]) != len(labels):
            raise bad_input(here, f"there are {len(rows[-1])} numbers, for {len(labels)} groups", hint)
    return np.array(rows)


class _Expansion:
    def __init__(
        self,
        written: Definition,
        labels: Labels,
        contacts: Floats | None,
        values: Mapping[tuple[str, int], float],
        mixing: Mixing,
    ) -> None:
        self.written = written
        self.labels = labels
        self.contacts = contacts
        self.values = values
        self.groups = range(len(labels))
        self.formulas = written.formulas
        self.has_own_total = POPULATION not in {*self.formulas, *written.compartments}
        self.mixing = mixing
        self.varying = {*written.compartments, *([POPULATION] if self.has_own_total else [])}
        self.varying |= {name for name, _ in values} | set(written.outputs)
        self.varying |= {name for name, fitted in written.fitted.items() if "group" in fitted.by}
        self.varying |= {name for name, walk in written.walks.items() if walk.by_group}
        self._spread_through_formulas()

    def _spread_through_formulas(self) -> None:
        uses = {
            name: [step for part in parts(formula) for step in part.steps] for name, formula in self.formulas.items()
        }
        try:
            order = list(
                graphlib.TopologicalSorter(
                    {name: [step.name for step in steps] for name, steps in uses.items()}
                ).static_order()
            )
        except graphlib.CycleError:
            order = list(uses)  # It is reported when the model is lowered.
        for name in (name for name in order if name in uses):
            used = {step.name for step in uses[name]}
            if not used.isdisjoint(self.varying) or any(step.operation == "contacts" for step in uses[name]):
                self.varying.add(name)

    def name(self, name: str, group: int) -> str:
        return in_group(name, self.labels.names[group]) if name in self.varying else name

    def expression(self, expression: Expression, group: int) -> Expression:
        """Each value on the stack is the steps for any group."""
        stack: list[list[tuple[Operation, ...]]] = []
        for step in expression.steps:
            if step.operation == "own":
                continue
            if step.operation in ACROSS_GROUPS:
                terms = [replace(expression, steps=steps) for steps in stack.pop()]
                weights = self.contacts if step.operation == "contacts" else np.ones((len(terms), len(terms)))
                assert weights is not None
                stack.append([self._weighted(expression, terms, row).steps for row in weights])
            else:
                below = stack[len(stack) - step.arity :]
                stack[len(stack) - step.arity :] = []
                own = [step._replace(name=self.name(step.name, one)) for one in self.groups]
                stack.append([(*(part for steps in below for part in steps[one]), own[one]) for one in self.groups])
            if len(stack[-1][group]) > _limits.OPERATIONS:
                raise bad_input(expression.place, "over the groups, the expression is too large", "Name its parts.")
        return replace(expression, steps=stack[0][group])

    def _weighted(self, like: Expression, terms: list[Expression], weights: Floats) -> Expression:
        products = [
            made("", "", float(weight), term, _TIMES) for weight, term in zip(weights, terms, strict=True) if weight
        ]
        return replace(like, steps=sum_of("", "", products or [literal(0, "")]).steps)

    def transfer(self, move: Transfer, group: int, mixed: Expression | None = None) -> Transfer:
        amount = self.expression(mixed or move.amount, group)
        return Transfer(
            move.source and self.name(move.source, group), move.target and self.name(move.target, group), amount
        )

    def formula(self, name: str, formula: Expression | Schedule, group: int) -> Expression | Schedule:
        if (name, group) in self.values:
            return literal(self.values[name, group], f"{formula.place} in the group {self.labels.names[group]}")
        if isinstance(formula, Expression):
            return self.expression(formula, group)
        at, values = (tuple(self.expression(one, group) for one in side) for side in (formula.at, formula.values))
        return replace(formula, at=at, values=values)

    def observation(self, series: str, seen: Observation) -> Observation:
        place = f"{self.written.origin}, observations.{series}"
        groups = [self.labels.find(name, f"{place}.groups") for name in seen.groups] or list(self.groups)
        for key, quantity in seen.quantities.items():
            if key != "level" and len(groups) > 1 and any(step.name in self.varying for step in quantity.names):
                raise bad_input(
                    quantity.place, "this differs by group, but the series counts several", "Name one under groups."
                )
        of: tuple[str, ...] | Expression = tuple(
            in_group(flow, self.labels.names[group]) for flow in seen.flows for group in groups
        )
        if isinstance(seen.of, Expression):
            of = replace(seen.of, steps=sum_of("", "", [self.expression(seen.of, group) for group in groups]).steps)
        changes = tuple(
            replace(one, factor=self.expression(one.factor, groups[0]), backlog=self.expression(one.backlog, groups[0]))
            for one in seen.changes
        )
        return replace(
            seen,
            of=of,
            changes=changes,
            options={key: self.expression(one, groups[0]) for key, one in seen.options.items()},
        )

    def walk(self, name: str, walk: Walk, group: int) -> Walk:
        for option in walk.options.values():
            if name not in self.varying and any(step.name in self.varying for step in option.names):
                raise bad_input(option.place, f"this differs by group, but {name} does not", 'Add by = "group".')
        return replace(walk, options={key: self.expression(one, group) for key, one in walk.options.items()})

    def expanded(self) -> Definition:
        written = self.written
        labels = self.labels.names

        def copies(section: Mapping[str, Expression | Schedule]) -> dict[str, Expression | Schedule]:
            return {
                self.name(name, group): self.formula(name, formula, group)
                for name, formula in section.items()
                for group in (self.groups if name in self.varying else [0])
            }

        def expressions(section: Mapping[str, Expression]) -> dict[str, Expression]:
            return {name: one for name, one in copies(section).items() if isinstance(one, Expression)}

        parameters = copies(written.parameters)
        place = f"{written.origin}, groups"
        for group in self.groups if self.has_own_total else ():
            parameters[self.name(POPULATION, group)] = sum_of(
                place, POPULATION, [self.name(name, group) for name in written.compartments]
            )
        if POPULATION in self.varying:
            parameters[POPULATION] = sum_of(place, POPULATION, [self.name(POPULATION, group) for group in self.groups])
        infections = written.infections or (self.mixing.infections if self.mixing.rates else [])
        return replace(
            written,
            compartments=expressions(written.compartments),
            parameters=parameters,
            fitted={self.name(name, group): one for name, one in written.fitted.items() for group in self.groups},
            walks={
                self.name(name, group): self.walk(name, walk, group)
                for name, walk in written.walks.items()
                for group in self.groups
            },
            flows={
                in_group(name, labels[group]): self.transfer(flow, group, self.mixing.rates.get(name))
                for name, flow in written.flows.items()
                for group in self.groups
            },
            outputs=expressions({**written.outputs, **self.mixing.outputs}),
            events=tuple(
                Event(self.expression(event.at, group), self.transfer(event.move, group))
                for event in written.events
                for group in self.groups
            ),
            observations={series: self.observation(series, seen) for series, seen in written.observations.items()},
            infections=tuple(in_group(flow, label) for flow in infections for label in labels) or None,
            groups=labels,
            written=written,
            mixed=self.mixing.rates,
            mixed_outputs=self.mixing.outputs,
            contacts=self.contacts,
        )
