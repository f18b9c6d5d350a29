"""Turn SBML's reactions and rate rules into flows."""

import collections
import functools
import itertools
from typing import Any, NamedTuple

from seirkit._errors import bad_input, quoted, warn
from seirkit._model.expand.sharing import Source
from seirkit._model.language.expression import cumulative_name
from seirkit._model.language.terms import Term, applied, factors, named, number
from seirkit._model.sbml.formulas import unsupported
from seirkit._model.sbml.symbols import Symbols

# A person a day. A limit as high as this holds an empty compartment at zero, where a switch would chatter.
FASTEST_EXIT = 1e7
_ROUNDING = 1e-12


class Flow(NamedTuple):
    source: str | None
    target: str | None
    rate: Term


class Reactions:
    def __init__(self, symbols: Symbols, read_elsewhere: frozenset[str]) -> None:
        """`read_elsewhere` are the names that events use or change."""
        self.symbols = symbols
        self.flows: dict[str, Flow] = {}
        self.are_single_moves = (
            not symbols.integrated
        )  # Otherwise a Markov chain of the flows would not be the model's.
        model = symbols.model
        self._changes = {one.getId(): self._net_changes(one) for one in model.getListOfReactions()}
        rules = {key: symbols.read(rule) for key, rule in symbols.integrated.items()}
        needed = [*map(self._rate, self._changes), *rules.values(), *map(symbols.read, symbols.initial.values())]
        self.counters: dict[str, list[Term]] = {
            key: [] for key in self._counters(read_elsewhere.union(*map(symbols.used, needed)))
        }
        for key in self._changes:
            self._add_reaction(key)
        self._add_rate_rules(rules)

    def _rate(self, reaction: str) -> Term:
        rate = self.symbols.definition(reaction)
        assert rate is not None
        return rate

    def _net_changes(self, reaction: Any) -> dict[str, float]:
        symbols = self.symbols
        place = symbols.place(reaction)
        if reaction.isSetFast() and reaction.getFast():
            raise unsupported(place, "a fast reaction")
        changes = collections.defaultdict[str, float](float)
        for sign, references in ((-1, reaction.getListOfReactants()), (1, reaction.getListOfProducts())):
            for reference in references:
                species = symbols.elements.get(reference.getSpecies())
                if species is None or not symbols.is_species(species):
                    raise bad_input(place, f"unknown species {quoted(reference.getSpecies())}", "Declare it.")
                if reference.isSetStoichiometryMath():
                    raise unsupported(place, "stoichiometryMath")
                if reference.getLevel() > 2 and not reference.isSetStoichiometry():
                    raise bad_input(place, f"{species.getId()} has no stoichiometry", "Give it one.")
                if species.getId() in (*symbols.assigned, *symbols.integrated) and not species.getBoundaryCondition():
                    raise bad_input(place, f"{species.getId()} is set by a rule too", "Make it a boundary species.")
                if symbols.is_moved(species):
                    changes[species.getId()] += sign * reference.getStoichiometry() / reference.getDenominator()
        return {key: change for key, change in changes.items() if change}

    def _volume(self, key: str) -> str | None:
        return self.symbols.volume(self.symbols.elements[key])

    def _counters(self, read: frozenset[str]) -> list[str]:
        """Species that only tally what reactions move between others. They become outputs."""
        made = dict.fromkeys(key for changes in self._changes.values() for key in changes)
        found = {key for key in made if self.symbols.names[key] not in read}
        found -= {key for changes in self._changes.values() for key, change in changes.items() if change < 0}
        for changes in self._changes.values():
            products = [key for key, change in changes.items() if change > 0]
            found -= set(products[:1] if found.issuperset(products) else ())
        for changes in self._changes.values():
            volumes = {self._volume(key) for key in changes}
            found -= {key for key in changes if len(volumes) > 1}
        return [key for key in made if key in found]

    def _add_reaction(self, reaction: str) -> None:
        symbols = self.symbols
        changes = {key: change for key, change in self._changes[reaction].items() if key not in self.counters}
        if not changes:
            warn(f"{symbols.place(symbols.elements[reaction])}: it changes no species, so it is no flow.")
            return
        forward, backward = self._both_ways(reaction)
        moves = self._paired(changes)
        for source, target, size in moves:
            volume = self._volume(source or target or "")
            is_whole = len(moves) == 1 and size == 1
            self.are_single_moves &= is_whole and (not volume or symbols.number(named(volume)) == 1)
            is_first = (source, target, size) == moves[0]
            name = reaction if is_first else symbols.new_name(f"{reaction}_{target or source}")
            ends = [key and symbols.names[key] for key in (source, target)]
            self.flows[name] = Flow(ends[0], ends[1], _per_volume(forward, size, volume))
            total = named(cumulative_name(name))
            if backward:
                back = symbols.new_name(f"{name}_back")
                self.flows[back] = Flow(ends[1], ends[0], _per_volume(backward, size, volume))
                total = applied("-", total, named(cumulative_name(back)))
            for key, change in self._changes[reaction].items():
                if key in self.counters and is_first:
                    self.counters[key].append(total if change == size else applied("*", number(change / size), total))

    def _paired(self, changes: dict[str, float]) -> list[tuple[str | None, str | None, float]]:
        """Moves from the reactants to the products, each with its stoichiometry. What is left over comes or goes."""
        left = dict(changes)
        moves: list[tuple[str | None, str | None, float]] = []
        for source, target in itertools.permutations(changes, 2):
            size = min(-left[source], left[target])
            if size > _ROUNDING and self._volume(source) == self._volume(target):
                moves.append((source, target, round(size, 12)))
                left[source] += size
                left[target] -= size
        rest = {key: change for key, change in left.items() if abs(change) > _ROUNDING * abs(changes[key])}
        return moves + [(key, None, -change) if change < 0 else (None, key, change) for key, change in rest.items()]

    def _both_ways(self, reaction: str) -> tuple[Term, Term | None]:
        """Many reactions that cannot run backwards are marked as reversible, which is the default of Level 2."""
        rate = self._rate(reaction)
        is_never_negative = self.symbols.is_never_negative
        if not self.symbols.elements[reaction].getReversible() or is_never_negative(rate):
            return rate, None
        terms = self._signed_terms(rate)
        forward, backward = ([term for term, is_back in terms if is_back == side] for side in (False, True))
        if forward and backward and all(is_never_negative(term) for term, _ in terms):
            add = functools.partial(applied, "+")
            return functools.reduce(add, forward), functools.reduce(add, backward)
        self.are_single_moves = False  # The net rate says nothing of how many go each way.
        return _above_zero(rate), _above_zero(applied("negate", rate))

    def _signed_terms(self, term: Term, is_negative: bool = False) -> list[tuple[Term, bool]]:
        """The terms of a sum, each without its sign, and with whether that is a minus."""
        found = [(term, is_negative)]
        if term.operation in ("+", "-", "negate"):
            *first, last = term.arguments
            found = [pair for one in first for pair in self._signed_terms(one, is_negative)]
            found += self._signed_terms(last, is_negative != (term.operation != "+"))
        elif term.operation == "number":
            found = [(number(abs(term.step.number)), is_negative != (term.step.number < 0))] if term.step.number else []
        elif term.operation in ("*", "/"):
            left, right = map(self._signed_terms, term.arguments)
            if len(right) == 1 or (term.operation == "*" and len(left) == 1):
                found = [(applied(term.operation, a, b), is_negative ^ x ^ y) for a, x in left for b, y in right]
        # A share like 1 - p is one factor, and no flow in each direction.
        is_share = len({sign for _, sign in found}) > 1 and self.symbols.is_constant(term)
        return [(term, is_negative)] if is_share else found

    def _add_rate_rules(self, rules: dict[str, Term]) -> None:
        """What one equation loses and another gains is a flow between them."""
        symbols = self.symbols
        gains: list[tuple[str, Term]] = []
        losses: list[tuple[str, Term]] = []
        for key, rule in rules.items():
            for term, is_loss in self._signed_terms(rule):
                ahead, behind = (losses, gains) if is_loss else (gains, losses)
                if symbols.is_never_negative(term):
                    ahead.append((symbols.names[key], term))
                else:
                    ahead.append((symbols.names[key], _above_zero(term)))
                    behind.append((symbols.names[key], _above_zero(applied("negate", term))))
        for source, term in losses:
            target = next((name for name, gain in gains if name != source and _are_equal(gain, term)), None)
            if target:
                gains.remove(next(pair for pair in gains if pair[0] == target and _are_equal(pair[1], term)))
            self.flows[symbols.new_name(f"{source}_to_{target}" if target else f"out_of_{source}")] = Flow(
                source, target, term
            )
        for target, term in gains:
            self.flows[symbols.new_name(f"into_{target}")] = Flow(None, target, term)

    def overdrawn(self) -> list[str]:
        """The sources of flows that do not plainly stop when those are empty."""

        def can_overdraw(name: str, rate: Term) -> bool:
            source = Source(lambda step: step.name == name, lambda step: self.symbols.meaning(step.name))
            is_guarded = rate.operation == "if_else" and rate.arguments[::2] == (
                applied(">", named(name), number(0)),
                number(0),
            )
            return not is_guarded and not source.vanishes(rate)

        return [flow.source for flow in self.flows.values() if flow.source and can_overdraw(flow.source, flow.rate)]

    def rates(self) -> dict[str, Flow]:
        """Without the limit that an exported flow has, since no flow here takes more people than there are."""
        flows = dict(self.flows)
        for name, flow in self.flows.items():
            limit = applied("*", number(FASTEST_EXIT), named(flow.source or ""))
            if flow.rate.operation == "min" and flow.rate.arguments[1] == limit:
                flows[name] = flow._replace(rate=flow.rate.arguments[0])
        return flows


def _above_zero(term: Term) -> Term:
    return applied("max", term, number(0))


def _per_volume(rate: Term, stoichiometry: float, volume: str | None) -> Term:
    if volume:
        rate = _without_factor(rate, named(volume)) or applied("/", rate, named(volume))
    return rate if stoichiometry == 1 else applied("*", number(stoichiometry), rate)


def _without_factor(term: Term, factor: Term) -> Term | None:
    if term.operation not in ("*", "/"):
        return None
    left, right = term.arguments
    if term.operation == "*" and factor in term.arguments:
        return right if left == factor else left
    rest = _without_factor(left, factor)
    return rest and applied(term.operation, rest, right)


def _are_equal(first: Term, second: Term) -> bool:
    """Whatever the order of their factors."""
    return _factors(first) == _factors(second)


def _factors(term: Term) -> collections.Counter[tuple[Term, bool]]:
    return collections.Counter(pair for pair in factors(term) if pair[0] != number(1))
