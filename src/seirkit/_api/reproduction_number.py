"""The public basic reproduction number."""

import collections
import functools
from collections.abc import Mapping

import numpy as np

from seirkit._arrays import Floats
from seirkit._errors import listed, warn
from seirkit._files import FilePath
from seirkit._model.graph.lowering import System, lower
from seirkit._model.model import Model, definition_of
from seirkit._r0.next_generation import NextGeneration
from seirkit._simulation.parameter_table import one_run


class ReproductionNumber:
    """A model's R0, from `reproduction_number`. `float()` gives its value, and printing it shows how it was found."""

    _system: System
    _given: Mapping[str, Floats]
    _matrices: NextGeneration
    _state: Floats

    def __init__(self) -> None:
        raise TypeError("Call seirkit.reproduction_number to make a ReproductionNumber.")

    @property
    def value(self) -> float:
        """R0 itself. If the model has regions, it is the highest of theirs."""
        return float(self._values.max())

    @property
    def by_region(self) -> dict[str, float]:
        """Each region's own R0, as if nobody travelled. It is empty if the model has no regions."""
        regions = self._system.definition.regions
        return dict(zip(regions.labels.names, self._values.tolist(), strict=True)) if regions else {}

    @functools.cached_property
    def by_strain(self) -> dict[str, float]:
        """Each strain's own R0, if there are several. With regions, they are for the one with the highest R0."""
        inputs, state = self._highest_case
        return {
            name: float(self._matrices.numbers(inputs, np.zeros(1), state, name)[0]) for name in self._matrices.strains
        }

    @property
    def _highest_case(self) -> tuple[dict[str, Floats], Floats]:
        case = int(self._values.argmax())
        inputs = {name: value[[min(case, len(value) - 1)]] for name, value in self._system.inputs(self._given).items()}
        return inputs, self._state[:, [case]]

    @functools.cached_property
    def at_equilibrium(self) -> float | None:
        """R0 once births, deaths and vaccination have settled with no infection.

        It is None if they do not settle, or if the model has regions.
        """
        inputs = self._system.inputs(self._given)
        state = None if self.by_region else self._matrices.settled(self._system, inputs, self._state[:, 0])
        return None if state is None else float(self._matrices.numbers(inputs, np.zeros(1), state[:, None])[0])

    @functools.cached_property
    def _values(self) -> Floats:
        return self._matrices.numbers(self._system.inputs(self._given), np.zeros(self._state.shape[1]), self._state)

    @functools.cached_property
    def formula(self) -> str | None:
        """R0 as an expression in the model's names, or None if the model is too large for one."""
        from seirkit._r0.formula import formula_for  # SymPy takes half a second to import.

        case = int(self._values.argmax())
        given = {name: value[[min(case, len(value) - 1)]] for name, value in self._given.items()}
        return formula_for(self._system, given, self._state[:, [case]])

    @property
    def infected(self) -> tuple[str, ...]:
        """The compartments that were taken to hold people who infect others, or will."""
        return tuple(list(self._system.definition.compartments)[k] for k in self._matrices.infected)

    @property
    def infections(self) -> tuple[str, ...]:
        """The flows that were taken to be new infections."""
        return tuple(list(self._system.definition.flows)[k] for k in self._matrices.infections)

    def __float__(self) -> float:
        return self.value

    def __repr__(self) -> str:
        return f"<seirkit.ReproductionNumber {self.value:.6g}>"

    def __str__(self) -> str:
        case = int(self._values.argmax())
        definition = self._system.definition
        people = collections.defaultdict[str, float](float)
        for name, count in zip(definition.compartments, self._state[:, case], strict=True):
            people[definition.origin_of(name).name] += count
        state = (
            listed(f"{name} = {count:,.10g}" for name, count in people.items() if count) or "every compartment empty"
        )
        infections = dict.fromkeys(map(definition.written_flow, self.infections))
        infected = dict.fromkeys(definition.origin_of(name).name for name in self.infected)
        value = f"{self.value:.6g}".replace("inf", "infinite: the infected never leave").replace("nan", "undefined")
        lines = [
            "Reproduction number (from the next-generation matrix)",
            f"R0 = {' = '.join(filter(None, [self.formula, value]))}",
            f"with the rates of day 0, before anyone has been infected: {state}",
            f"new infections: {listed(infections)}; infected: {listed(infected)}",
        ]
        steady = self.at_equilibrium
        if steady is not None and np.isfinite(steady) and not np.isclose(steady, self.value, rtol=1e-3):
            lines.insert(3, f"that state is not steady; at the disease-free equilibrium it is {steady:.6g}")
        if self.by_region:
            lines.insert(
                2,
                f"in {list(self.by_region)[case]}, without travel; the lowest of any region is "
                f"{self._values.min():.6g}",
            )
        return "\n  ".join([*lines[:2], *self._qualifications(), *lines[2:]])

    def _qualifications(self) -> list[str]:
        matrices = self._matrices
        inputs, state = self._highest_case
        lines = []
        if matrices.strains:
            values = (f"{name} {value:.6g}" for name, value in self.by_strain.items())
            lines.append(f"that is the highest of the strains, which spread apart from each other: {listed(values)}")
        if matrices.is_periodic:
            mean = matrices.with_mean_rates(inputs, state[:, 0])
            lines.append(
                f"the rates are periodic, so this is no threshold for an outbreak; with their means it is {mean:.3g}"
            )
        return lines


def reproduction_number(
    model: Model | FilePath, *, parameters: Mapping[str, float] | None = None
) -> ReproductionNumber:
    """Work out a model's basic reproduction number, R0, from its next-generation matrix.

    R0 is the number of people whom one case infects, at the rates of day 0, before anyone has been infected. For a
    model's R(t), call `simulate` with `reproduction=True`. To estimate R(t) from case counts, call `rt`.

    Args:
        model: A `Model`, the path of a model file, or the name of a built-in model.
        parameters: Values that replace the model's parameters or initial values, by name.

    Returns:
        R0, with its formula and the flows that were taken to be infections.

    Examples:
        >>> import seirkit as sk
        >>> model = sk.Model(
        ...     compartments={"S": 990, "I": 10, "R": 0},
        ...     parameters={"beta": 0.5, "gamma": 0.25},
        ...     flows={"infection": "S -> I: beta * S * I / N", "recovery": "I -> R: gamma * I"},
        ... )
        >>> r0 = sk.reproduction_number(model)
        >>> round(r0.value, 2), r0.formula
        (2.0, 'beta / gamma')
    """
    result = ReproductionNumber.__new__(ReproductionNumber)
    runs = one_run(definition_of(model), parameters)[0]
    result._system = lower(runs.definition, frozenset(runs.inputs))
    result._given = runs.inputs
    result._matrices = NextGeneration(result._system)
    initial = np.broadcast_to(runs.start.initial, (runs.regions, runs.start.initial.shape[1]))
    result._state = result._matrices.before_outbreak(initial.T)
    if result._matrices.is_periodic:
        warn(f"{runs.definition.origin}: the rates are periodic, so R0 on day 0 is no threshold for an outbreak.")
    return result
