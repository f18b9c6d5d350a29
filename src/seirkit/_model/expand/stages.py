"""Give a compartment an Erlang-distributed stay, as a chain of stages.

With exits at the rates h a person, each of the k stages is left at k times their sum. All exits happen from the last,
in proportion to h. So the mean stay, the share who take each exit, and R0 are as without stages.
"""

import functools
import itertools
from dataclasses import replace

from seirkit._errors import bad_input
from seirkit._model.expand.sharing import Part, Source, shared_out, tallies_of
from seirkit._model.expand.steps import Helpers, Steps, added, name_steps, number_steps, times
from seirkit._model.graph.transmission import written_infections
from seirkit._model.language.definition import POPULATION, Definition, Event, Origin, Transfer, total_column
from seirkit._model.language.expression import Expression, Operation, literal, sum_of
from seirkit._model.language.terms import Term, named

_LEVEL = "stages"


def expand_stages(definition: Definition) -> Definition:
    return _Staging(definition).expanded() if definition.stages else definition


def _stage_name(member: str, origin: Origin, stage: int) -> str:
    return f"{member[:-1]}, stage {stage}]" if origin.strata else f"{member}[stage {stage}]"


class _Staging:
    def __init__(self, definition: Definition) -> None:
        self.definition = definition
        self.helpers = Helpers()
        self.origins = dict(definition.origins)
        self.chains: dict[str, list[str]] = {}
        for member in definition.compartments:
            origin = definition.origin_of(member)
            if stages := definition.stages.get(origin.name):
                self.chains[member] = [_stage_name(member, origin, k) for k in range(1, stages.count + 1)]
                self.origins |= {name: origin._replace(stage=k) for k, name in enumerate(self.chains[member], 1)}
        self.infections = written_infections(definition.as_written)
        self.flows: dict[str, Transfer] = {}
        self.split: dict[str, tuple[str, ...]] = {}
        self.leaving: dict[tuple[str, str | None], list[Expression]] = {}  # Each exit's hazard, by source and noise.
        self._meaning = functools.cache(self._meaning_of)

    def expanded(self) -> Definition:
        definition = self.definition
        for name, flow in definition.flows.items():
            try:
                self._add_flow(name, flow)
            except RecursionError:
                raise bad_input(
                    flow.amount.place, "over the stages, the rate is nested too deeply", "Name its parts."
                ) from None
        self._add_progress()
        self._check_exits()
        events = [replace(event, move=move) for event in definition.events for move in self._moves(event)]
        compartments: dict[str, Expression] = {}
        for member, value in definition.compartments.items():
            first, *later = self.chains.get(member, [member])
            compartments[first] = replace(value, steps=name_steps(member)) if later else value
            compartments |= dict.fromkeys(later, literal(0, value.place))
        sums = {name: sum_of(definition.compartments[name].place, name, chain) for name, chain in self.chains.items()}
        pieces = {
            cell: tuple(new for old in own for new in self.split.get(old, [old]))
            for cell, own in definition.pieces.items()
        }
        inside = {piece for own in definition.pieces.values() for piece in own}
        expanded = replace(
            definition,
            compartments=compartments,
            staged={name: definition.compartments[name] for name in self.chains},
            parameters={**definition.parameters, **self.helpers.formulas},
            outputs={**definition.outputs, **sums},
            flows=self.flows,
            events=tuple(events),
            origins=self.origins,
            pieces=pieces | {name: own for name, own in self.split.items() if name not in inside},
        )
        used = {event.move.target for event in events}
        return expanded.with_tallies(name for name in tallies_of(_LEVEL) if name in used)

    def _meaning_of(self, name: str) -> Term | None:
        formula = self.definition.formulas.get(name)
        is_held = self.definition.origin_of(name).name == POPULATION or name.startswith(("contacts(", "sum of "))
        return Term.of(formula) if isinstance(formula, Expression) and formula.names and not is_held else None

    def _source(self, member: str) -> Source:
        def meaning(step: Operation) -> Term | None:
            return self._meaning(step.name)

        return Source(lambda step: step.name == member, meaning)

    def _entry(self, move: Transfer, stage: int) -> str | None:
        """People enter at the first stage, unless they only change their labels."""
        if move.target not in self.chains:
            return move.target
        return self.chains[move.target][stage if self._is_within(move) else 0]

    def _is_within(self, move: Transfer) -> bool:
        source, target = (self.definition.origin_of(end or "").name for end in (move.source, move.target))
        return source == target

    def _add_flow(self, name: str, flow: Transfer) -> None:
        if flow.source not in self.chains:
            self.flows[name] = replace(flow, target=self._entry(flow, 0))
            return
        definition = self.definition
        chain = self.chains[flow.source]
        source = self._source(flow.source)
        rate = Term.of(flow.amount)
        hazard = tuple(one.step for one in source.hazard(rate, named(flow.source)).walk())
        written = definition.written_flow(name)
        stages = definition.stages[definition.origin_of(flow.source).name]
        if written in (*stages.any_stage, *self.infections) or self._is_within(flow) or not source.vanishes(rate):
            self.split[name] = tuple(f"{name} from stage {k}" for k in range(1, len(chain) + 1))
            for stage, (piece, people) in enumerate(zip(self.split[name], chain, strict=True)):
                amount = replace(flow.amount, steps=times(hazard, name_steps(people)))
                self.flows[piece] = replace(flow, source=people, target=self._entry(flow, stage), amount=amount)
                self.origins[total_column(piece)] = definition.origin_of(total_column(name))
            return
        self.leaving.setdefault((flow.source, flow.noise), []).append(replace(flow.amount, steps=hazard))
        amount = replace(flow.amount, steps=times(number_steps(len(chain)), hazard, name_steps(chain[-1])))
        self.flows[name] = replace(flow, source=chain[-1], target=self._entry(flow, 0), amount=amount)

    def _add_progress(self) -> None:
        for (member, noise), hazards in self.leaving.items():
            chain = self.chains[member]
            speed = times(number_steps(len(chain)), added(one.steps for one in hazards))
            for here, there in itertools.pairwise(chain):
                name = f"progress from {here}" + (f", with the noise of {noise}" if noise else "")
                self.flows[name] = Transfer(
                    here, there, replace(hazards[0], steps=times(speed, name_steps(here))), noise=noise
                )

    def _check_exits(self) -> None:
        definition = self.definition
        timed = {definition.origin_of(member).name for member, _ in self.leaving}
        for name, stages in definition.stages.items():
            for flow in stages.any_stage:
                if all(source != name for source, _ in definition.as_written.flows[flow].pairs):
                    raise bad_input(f"{stages.place}.any_stage", f"the flow {flow} does not leave {name}", "Remove it.")
            if name not in timed:
                hint = (
                    f"Give it an exit at a rate a person, like gamma * {name}. Infections, set numbers a day and moves "
                    "between labels take people from any stage."
                )
                raise bad_input(f"{stages.place}.stages", f"no flow ends the stay in {name}", hint)

    def _moves(self, event: Event) -> list[Transfer]:
        """An event takes people from all stages alike."""
        move = event.move
        if move.source not in self.chains:
            return [replace(move, target=self._entry(move, 0))]

        def from_stage(stage: int, people: str, steps: Steps) -> list[Transfer]:
            return [Transfer(people, self._entry(move, stage), replace(move.amount, steps=steps))]

        chain = enumerate(self.chains[move.source])
        parts = [Part(name_steps(people), functools.partial(from_stage, stage, people)) for stage, people in chain]
        return shared_out(move.amount.steps, parts, _LEVEL, move.amount, self.helpers)
