"""Check the options of a solver, and fit a model out for it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from seirkit import _limits
from seirkit._arguments import choice, finite_number, number_between, whole_number
from seirkit._arrays import Booleans, Floats
from seirkit._engine.core.buffers import SolverOptions
from seirkit._errors import bad_input, warn
from seirkit._model.graph.homotopy import with_homotopy_stage
from seirkit._model.graph.initial_state import Start
from seirkit._model.graph.lowering import System
from seirkit._model.graph.rate_bound import with_rate_ceiling
from seirkit._model.graph.transmission import find_transmission
from seirkit._model.language.definition import Definition
from seirkit._model.language.strata import GROUP
from seirkit._spelling import set_option

_MOST_PEOPLE = 1e15


@dataclass(frozen=True)
class SeriesOptions:
    order: int
    hbar: float

    @classmethod
    def checked(cls, order: int | None, hbar: float | None) -> "SeriesOptions":
        control = -1.0 if hbar is None else finite_number(hbar, "hbar")
        if not -2 < control < 0:
            problem = f"with {control:g}, the series cannot converge"
            raise bad_input("hbar", problem, "Give a value between -2 and 0, such as -1.")
        return cls(8 if order is None else whole_number(order, "order", 1, _limits.ORDER), control)


@dataclass(frozen=True)
class Method:
    step: float = 1.0  # The longest, unless the user gives one.
    is_stochastic: bool = False
    is_exact: bool = False  # It takes no steps.
    controls_error: bool = False
    most_regions: float = math.inf
    transform: Callable[[System], System] | None = None  # It adds what the method needs to the graph.
    series: Callable[[System, int, float], System] | None = None  # The same, given an order and hbar.


# Every method that a user can name. docs/design.md says how to add one.
METHODS = {
    "adaptive": Method(step=32.0, controls_error=True),
    "rk4": Method(step=0.25),
    "euler": Method(),
    "homotopy": Method(most_regions=0, series=with_homotopy_stage),
    "gillespie": Method(
        is_stochastic=True, is_exact=True, most_regions=_limits.EXACT_REGIONS, transform=with_rate_ceiling
    ),
    "binomial": Method(step=0.25, is_stochastic=True),
}
STOCHASTIC_METHODS = tuple(name for name, one in METHODS.items() if one.is_stochastic)
RUNGE_KUTTA_METHODS = tuple(name for name, one in METHODS.items() if not (one.is_stochastic or one.series))


def solver_options(
    method: str, step: float | None, tolerance: float, days: int, seed: int = 0, long_steps: bool = False
) -> SolverOptions:
    """Without `long_steps` a step ends on each day, so runs that are the same until a day agree to the bit."""
    record = METHODS[choice(method, "method", METHODS)]
    if record.is_exact and step is not None:
        warn(f"The method {method!r} is exact, and takes no steps. The step is ignored.")
        step = None
    length = record.step if step is None else number_between(step, "step", 1e-6, _limits.DAYS)
    if days / length > _limits.STEPS:
        problem = f"{days / length:,.0f} steps are over the limit of {_limits.STEPS:,}"
        raise bad_input("step", problem, "Use a longer step, or the method 'adaptive'.")
    if record.controls_error and length < 0.001:
        raise bad_input("step", "'adaptive' chooses short steps by itself", "For more accuracy, lower the tolerance.")
    if length > 1 and not record.controls_error:
        warn(f"Every day is recorded, so the step is 1 and not {length:g}.")
    tolerance = number_between(tolerance, "tolerance", 1e-13, 1e-2)
    longest = record.step if record.controls_error and long_steps else 1.0
    return SolverOptions(method, min(length, longest), tolerance, whole_number(seed, "seed", 0, 2**64))


def check_method(method: str, definition: Definition) -> None:
    if method in STOCHASTIC_METHODS and not definition.allows_chance:
        problem = f"the model says that its flows are not moves of single people, so {method!r} would be wrong"
        raise bad_input(f"{definition.origin}, stochastic", problem, "Use the method 'adaptive'.")
    if not definition.regions:
        return
    most = METHODS[method].most_regions
    if not most:
        raise bad_input("method", f"{method!r} is for a model without regions", "Use the method 'adaptive'.")
    if len(definition.regions.labels) > most:
        raise bad_input("method", f"{method!r} takes up to {most} regions", "Use the method 'binomial'.")


def equipped(system: System, method: str, order: int | None, hbar: float | None) -> System:
    record = METHODS[method]
    if record.series:
        options = SeriesOptions.checked(order, hbar)
        return record.series(system, options.order, options.hbar)
    if order is not None or hbar is not None:
        raise bad_input("order and hbar", f"the method {method!r} has neither", "Use the method 'homotopy'.")
    return record.transform(system) if record.transform else system


def _are_fractions(people: Floats) -> Booleans:
    return np.asarray(np.abs(people - np.rint(people)) > 1e-9 + 1e-14 * people)


def _rounded_to_same_sum(people: Floats) -> Floats:
    """By largest remainders, in each row."""
    floors = np.floor(people + 1e-9)
    ranks = np.argsort(np.argsort(floors - people, axis=1, kind="stable"), axis=1)
    return np.asarray(floors + (ranks < np.rint((people - floors).sum(axis=1, keepdims=True))))


def _whole_in_each_cell(definition: Definition, people: Floats) -> Floats:
    """A whole number that strata have shared out, like 10 cases among 16 ages, is shared in whole people."""
    if not definition.strata.keys() - {GROUP}:
        return people
    columns: dict[str, list[int]] = {}
    for column, name in enumerate(definition.compartments):
        columns.setdefault(definition.origin_of(name).name, []).append(column)
    people = people.copy()
    with np.errstate(invalid="ignore"):
        for own in map(np.array, columns.values()):
            rows = np.flatnonzero(
                _are_fractions(people[:, own]).any(axis=1) & ~_are_fractions(people[:, own].sum(axis=1))
            )
            people[np.ix_(rows, own)] = _rounded_to_same_sum(people[np.ix_(rows, own)])
    return people


def rounded_people(definition: Definition, start: Start) -> Start:
    """For values that a fit has chosen, which need not be whole."""
    with np.errstate(invalid="ignore"):
        return replace(start, initial=_rounded_to_same_sum(_whole_in_each_cell(definition, start.initial)))


def in_whole_people(definition: Definition, start: Start, method: str, runs: int) -> Start:
    """Shares of a whole population, such as the vaccinated, are rounded. A fraction of a case is refused."""
    if method not in STOCHASTIC_METHODS:
        return start
    start = replace(start, initial=_whole_in_each_cell(definition, start.initial))
    whole = np.rint(start.initial)
    faults = dict(start.faults)
    with np.errstate(invalid="ignore"):
        wrong = _are_fractions(start.initial)
        has_part_of_a_case = wrong[:, list(find_transmission(definition).infected)].any(axis=1)
        can_round = wrong.any(axis=1) & ~has_part_of_a_case & ~_are_fractions(start.initial.sum(axis=1))
        whole[can_round] = _rounded_to_same_sum(start.initial[can_round])
        wrong = (wrong & ~can_round[:, None]) | (whole > _MOST_PEOPLE)
    initial = np.broadcast_to(start.initial, (runs, whole.shape[1]))
    names = list(definition.compartments)
    # The smallest is the likely cause, as where S is the population less a fraction in I.
    culprits = np.where(wrong, initial, np.inf).argmin(axis=1)
    for run in np.flatnonzero(np.broadcast_to(wrong.any(axis=1), runs)).tolist():
        name = names[culprits[run]]
        name = next(
            (whole for whole in definition.staged if definition.compartments[name].steps[0].name == whole), name
        )
        people = initial[run, culprits[run]]
        problem = f"{name} starts at {people:.12g}, but the method {method!r} counts whole people, up to 1e15"
        hint = (
            f"Give a whole number, as with {set_option(name, max(1, round(min(people, 1e15))))}, or use the "
            "method 'adaptive'."
        )
        faults.setdefault(run, bad_input(definition.initial_values[name].place, problem, hint))
    return replace(start, initial=whole, faults=faults)
