"""Say in words why a run failed, and what to do."""

import numpy as np

from seirkit._engine.core.buffers import (
    BAD_EVENT,
    FINISHED,
    NEGATIVE_RATE,
    NOT_FINITE,
    NOT_STARTED,
    STEP_TOO_LONG,
    TOO_MANY,
    RawSolution,
    SolverOptions,
)
from seirkit._engine.core.methods import STOCHASTIC_METHODS
from seirkit._errors import InputError, RunError, bad_input, failed_run
from seirkit._model.graph.initial_state import negative_rate_advice
from seirkit._model.language.definition import Definition

Failure = InputError | RunError

_SHORTER_STEP = "Use the method 'adaptive', or a shorter step."


def explain_failures(definition: Definition, options: SolverOptions, results: RawSolution) -> dict[int, Failure]:
    ended = results.outcomes[:, 0]
    failed = np.flatnonzero((ended != FINISHED) & (ended != NOT_STARTED)).tolist()
    return {run: _explain(definition, options, *results.outcomes[run, :3]) for run in failed}


def _explain(definition: Definition, options: SolverOptions, outcome: float, culprit: float, day: float) -> Failure:
    when = f"day {day:.6g}"
    index = int(culprit)
    flows = list(definition.flows.values())
    unstable = (
        ""
        if options.method in ("adaptive", *STOCHASTIC_METHODS)
        else f" If the model is stiff, the step may be at fault. {_SHORTER_STEP}"
    )
    if options.method == "homotopy":
        unstable = " A root, log or fractional power has no series at 0: for those, use the method 'adaptive'."
    if outcome == NEGATIVE_RATE:
        rate = flows[index].amount
        return bad_input(rate.place, f"the rate is negative by {when}", negative_rate_advice(rate) + unstable)
    if outcome == BAD_EVENT:
        place = definition.events[index].move.amount.place
        return bad_input(place, f"the amount is negative or not finite on {when}", "Give 0 or more.")
    if outcome == NOT_FINITE:
        place = flows[index].amount.place if index >= 0 else definition.origin
        return failed_run(
            place,
            f"the numbers stop being finite after {when}",
            f"Look for growth without limit, a division by zero, or the log or root of a negative number.{unstable}",
        )
    if outcome == TOO_MANY:
        other = "binomial" if options.method == "gillespie" else "adaptive"
        return failed_run(
            definition.origin,
            f"by {when}, too many people move for the method {options.method!r} to count them",
            f"Look for growth without limit, or use the method {other!r}.",
        )
    if outcome == STEP_TOO_LONG:
        name = list(definition.compartments)[index]
        return failed_run(
            definition.origin,
            f"the model is too stiff for a step of {options.step:g}; on {when}, "
            f"people leave {name} faster than that step can follow",
            _SHORTER_STEP,
        )
    if definition.regions:
        return failed_run(
            definition.origin,
            f"no step is short enough to get past {when}",
            "With regions there is no method for stiff models. Slow the fastest rates, "
            "smooth any threshold with sigmoid, or use the method 'rk4' with a short step.",
        )
    return failed_run(
        definition.origin,
        f"no step is short enough to get past {when}",
        "Either a compartment grows without limit there, or a rate flips back and forth on a threshold. "
        "For a threshold, write sigmoid((I - 100) / 5) in place of (I > 100), "
        "or use the method 'rk4' with a short step.",
    )
