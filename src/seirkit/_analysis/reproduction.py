"""The public basic reproduction number."""

import functools
from collections.abc import Mapping

import numpy as np

from seirkit._analysis.next_generation import NextGeneration
from seirkit._analysis.run_table import one_run
from seirkit._arrays import Floats
from seirkit._files import FilePath
from seirkit._model.model import Model, definition_of
from seirkit._model.system import System


class ReproductionNumber:
    """The result of `reproduction_number`. `float()` gives its value."""

    _system: System
    _given: Mapping[str, Floats]
    _matrices: NextGeneration
    _state: Floats

    def __init__(self) -> None:
        raise TypeError("Call seirkit.reproduction_number to make a ReproductionNumber.")

    @property
    def value(self) -> float:
        return float(self._matrices.numbers(self._system.inputs(self._given), np.zeros(1), self._state)[0])

    @functools.cached_property
    def formula(self) -> str | None:
        """An expression in the model's names, or None if the model is too large for one."""
        from seirkit._analysis.formula import formula_for  # SymPy takes half a second to import.

        return formula_for(self._system, self._given, self._state)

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
        people = zip(self._system.definition.compartments, self._state[:, 0], strict=True)
        state = ", ".join(f"{name} = {count:,.10g}" for name, count in people if count) or "every compartment empty"
        value = f"{self.value:.6g}".replace("inf", "infinite: the infected never leave").replace("nan", "undefined")
        lines = [
            "Reproduction number (from the next-generation matrix)",
            f"R0 = {' = '.join(filter(None, [self.formula, value]))}",
            f"with the rates of day 0, before anyone is infected or immune: {state}",
            f"new infections: {', '.join(self.infections)}; infected: {', '.join(self.infected)}",
        ]
        return "\n  ".join(lines)


def reproduction_number(
    model: Model | FilePath, *, parameters: Mapping[str, float] | None = None
) -> ReproductionNumber:
    """R0: the people whom one case infects, at the rates of day 0, if everyone is susceptible.

    For R(t), call `simulate` with `reproduction=True`.
    """
    result = ReproductionNumber.__new__(ReproductionNumber)
    result._system, result._given, start = one_run(definition_of(model), parameters)
    result._matrices = NextGeneration(result._system)
    result._state = result._matrices.before_outbreak(start.initial.T)
    return result
