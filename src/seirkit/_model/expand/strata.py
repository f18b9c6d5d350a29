"""Expand a model over its strata: a copy of each compartment for each cell, and flows between them."""

from dataclasses import replace

from seirkit._errors import bad_input
from seirkit._model.expand.cells import CellWriter, Scope
from seirkit._model.expand.forms import Forms
from seirkit._model.expand.mixing import Mixing, mix
from seirkit._model.expand.moves import MoveWriter
from seirkit._model.expand.routes import copies_of
from seirkit._model.expand.sharing import tallies_of
from seirkit._model.expand.steps import Steps, added
from seirkit._model.expand.values import ValueWriter
from seirkit._model.language.definition import (
    POPULATION,
    Definition,
    Event,
    Observation,
    Origin,
    Transfer,
    total_column,
)
from seirkit._model.language.expression import Expression, made, split_labels
from seirkit._model.language.growth import degree
from seirkit._model.language.strata import GROUP, Selection, only
from seirkit._model.language.terms import Term


def expand_strata(definition: Definition) -> Definition:
    moves = [*definition.flows.values(), *(event.move for event in definition.events)]
    has_labels = any(move.each or move.source_labels or move.target_labels for move in moves)
    is_selective = any(
        one.labels or set(one.flows) - definition.flows.keys() for one in definition.observations.values()
    )
    if not (definition.strata or has_labels or is_selective or definition.entries):
        return definition
    forms = Forms(definition)
    return _Expansion(forms, mix(forms)).expanded()


class _Expansion:
    def __init__(self, forms: Forms, mixing: Mixing) -> None:
        self.forms = forms
        self.mixing = mixing
        self.written = forms.written
        self.strata = forms.strata
        self.writer = CellWriter(forms)
        self.values = ValueWriter(self.writer)
        self.flows: dict[str, Transfer] = {}
        self.pieces: dict[str, tuple[str, ...]] = {}

    def expanded(self) -> Definition:
        written = self.written
        writer = self.writer
        values = self.values
        for name, formula in {**written.compartments, **self.forms.formulas, **self.mixing.outputs}.items():
            values.add(name, formula)
        self._add_whole_population()
        for name in written.flows:
            self._add_flow(name)
        events = [one for event in written.events for one in self._events(event)]
        observations = {series: self._observation(series, seen) for series, seen in written.observations.items()}
        noises = {name: writer.expression(one, {}) for name, one in written.noises.items()}
        is_output = {name: values.origins.get(name, Origin(name)).name in written.outputs for name in values.formulas}
        expanded = replace(
            written,
            compartments=values.compartments,
            parameters={name: one for name, one in values.formulas.items() if not is_output[name]}
            | writer.helpers.formulas,
            outputs={
                name: one for name, one in values.formulas.items() if is_output[name] and isinstance(one, Expression)
            },
            fitted=values.fitted,
            walks=values.walks,
            flows=self.flows,
            events=tuple(events),
            observations=observations,
            noises=noises,
            entries={},
            origins=writer.origins | values.origins,
            families=values.families,
            pieces=self.pieces,
            mixed={name: rates[0] for name, rates in self.mixing.rates.items() if written.flows[name].each is None},
            mixed_outputs=self.mixing.outputs,
            reworked=frozenset(writer.reworked | self.mixing.reworked if self.strata.keys() - {GROUP} else ()),
        )
        used = {end for event in events for end in (event.move.source, event.move.target)}
        return expanded.with_tallies(
            name for level in ("sources", "targets") for name in tallies_of(level) if name in used
        )

    def _add_whole_population(self) -> None:
        forms = self.forms
        if not forms.members[POPULATION]:
            return
        formula = forms.formulas.get(POPULATION)
        is_from_parts = POPULATION in forms.sizes or POPULATION in forms.entries or not isinstance(formula, Expression)
        if is_from_parts or self.strata.keys() == {GROUP}:
            members = self.values.families[POPULATION]
            whole = made(self.written.origin, POPULATION, *added(made("", "", one).steps for one in members))
        else:
            assert isinstance(formula, Expression)
            whole = self.writer.expression(formula, {})
        self.values.formulas[POPULATION] = whole

    def _add_flow(self, name: str) -> None:
        strata = self.strata
        copies = copies_of(self.written.flows[name])
        rates = self.mixing.rates.get(name, [one.amount for one in copies])
        copies = [replace(one, amount=rate) for one, rate in zip(copies, rates, strict=True)]
        own = self.forms.of_flow(name)
        cells = {strata.member(name, cell): cell for cell in strata.cells(own)}
        moves: dict[str, list[Transfer]] = {member: [] for member in cells}
        for cell, move in MoveWriter(self.writer, copies, name in self.mixing.meetings).flows():
            moves[strata.member(name, only(cell, own))].append(move)
        for member, found in moves.items():
            names = [f"{name}: {move.source or ''} -> {move.target or ''}".strip() for move in found]
            if len(found) == 1:
                names = [member]
            else:
                self.pieces[member] = tuple(names)
            self.flows |= zip(names, found, strict=True)
            origin = Origin(total_column(name), strata.pairs(cells[member]))
            self.values.origins |= dict.fromkeys(map(total_column, [member, *names]), origin)
        if own:
            self.values.families[total_column(name)] = tuple(map(total_column, cells))

    def _events(self, event: Event) -> list[Event]:
        """Labels that have days of their own have events of their own."""
        strata = self.strata
        apart = frozenset().union(*(self.forms.of_formula(one).weights for one in event.timing))
        move = event.move
        side = "source_labels" if move.source else "target_labels"
        chosen = strata.select(getattr(move, side), move.amount.place)
        events = []
        for cell in strata.cells(apart, chosen):
            labels = tuple(f"{name}={label}" for name, label in strata.pairs({**chosen, **cell}))
            own = replace(move, source_labels=labels) if move.source else replace(move, target_labels=labels)
            timed = event.timed(lambda day, cell=cell: self.writer.expression(day, cell))  # type: ignore[misc]
            events += [replace(timed, move=one) for one in MoveWriter(self.writer, copies_of(own)).events()]
        return events

    def _observation(self, series: str, seen: Observation) -> Observation:
        place = f"{self.written.origin}, observations.{series}"
        chosen = self.strata.select(seen.labels, f"{place}.{'groups' if self.strata.keys() <= {GROUP} else 'strata'}")
        of_flows = [self.strata.select(split_labels(one)[1], place) for one in seen.flows if "[" in one]
        if of_flows and len(of_flows) == len(seen.flows):
            chosen |= {name: own for name, own in of_flows[0].items() if all(one.get(name) == own for one in of_flows)}
        fixed = Scope(chosen).fixed
        for quantity in (one for key, one in seen.quantities.items() if key != "level"):
            for stratum in sorted(self.forms.of_formula(quantity).weights - fixed):
                hint = f"Name one under {'groups' if stratum == GROUP else 'strata'}, with a series for each."
                raise bad_input(quantity.place, f"this differs by {stratum}, but the series counts several", hint)

        def written(expression: Expression) -> Expression:
            return self.writer.expression(expression, chosen)

        changes = tuple(replace(one, factor=written(one.factor), backlog=written(one.backlog)) for one in seen.changes)
        options = {key: written(one) for key, one in seen.options.items()}
        of = self._level(seen.of, chosen) if isinstance(seen.of, Expression) else self._counted(seen.of, chosen, place)
        return replace(seen, of=of, changes=changes, options=options)

    def _level(self, level: Expression, chosen: Selection) -> Expression:
        term = Term.of(level)
        form = self.forms.of(term)
        for stratum in sorted(chosen.keys() - form.strata - form.divided - self.forms.group):
            raise bad_input(level.place, f"this is not divided by {stratum}", "Leave out that label.")
        # Groups are added up one by one, unless that would add up shares, or count a total again for each.
        is_whole = form.has_people and (GROUP not in form.strata or degree(level, self.written) == 0)
        cells = [{}] if is_whole else self.strata.cells(self.forms.group, chosen)

        def write() -> Steps:
            return added(self.writer.value(term, Scope({**chosen, **cell})) for cell in cells)

        return self.writer.written(level, write)

    def _counted(self, flows: tuple[str, ...], chosen: Selection, place: str) -> tuple[str, ...]:
        counted = []
        for text in flows:
            name, labels = (text, ()) if text in self.written.flows else split_labels(text)
            selection = {**chosen, **self.strata.select(labels, place)}
            own = self.forms.of_flow(name)
            for stratum in sorted(selection.keys() - own):
                raise bad_input(place, f"the flow {name} is not divided by {stratum}", "Leave out that label.")
            counted += [self.strata.member(name, cell) for cell in self.strata.cells(own, selection)]
        return tuple(dict.fromkeys(counted))
