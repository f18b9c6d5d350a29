"""Rank several fits to the same data by AIC (Akaike, 1974)."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from seirkit._errors import bad_input
from seirkit._fitting.misfit import misfit_of
from seirkit._fitting.saved_fit import FitRecord, LogLikelihood
from seirkit._notes import counted, joined

_ABOUT_AS_GOOD = 2.0


class RankedFit(NamedTuple):
    fit: str
    model: str
    method: str
    unknowns: int
    log_likelihood: float
    standard_error: float | None
    aic: float
    delta_aic: float
    weight: float


class Ranking(NamedTuple):
    rows: list[RankedFit]  # The best first.
    finding: str
    cautions: list[str]


def rank(records: Mapping[str, FitRecord]) -> Ranking:
    found = _of_same_data(records)
    order = sorted(found, key=lambda name: found[name].aic)
    gaps = np.array([found[name].aic - found[order[0]].aic for name in order])
    weights = np.exp(-gaps / 2) / np.exp(-gaps / 2).sum()
    rows = [
        RankedFit(
            name, record.model_name, record.method, one.unknowns, one.estimate, one.standard_error, one.aic, *rest
        )
        for name, *rest in zip(order, gaps.tolist(), weights.tolist(), strict=True)
        for record, one in [(records[name], found[name])]
    ]
    cautions = [
        f"{name} has not converged, so its AIC may be too high." for name in order if not records[name].converged
    ]
    cautions += [f"Of {name}: {text}" for name in order for text in records[name].cautions if "log-likelihood" in text]
    if misfit := misfit_of(records[order[0]]):
        cautions.append(f"Of {order[0]}, the best of these: {misfit}.")
    if sampled := [name for name in order if records[name].method.endswith("mcmc")]:
        cautions.append(
            f"The AIC of {joined(sampled)} is at the posterior's medians, which may be short of the highest likelihood."
        )
    return Ranking(rows, _finding(rows), cautions)


def _of_same_data(records: Mapping[str, FitRecord]) -> dict[str, LogLikelihood]:
    if len(records) < 2:
        raise bad_input("fits", f"there is {'only one' if records else 'none'} to compare", "Give two or more.")
    found: dict[str, LogLikelihood] = {}
    for name, record in records.items():
        if record.log_likelihood is None:
            raise bad_input(name, "this fit has no log-likelihood", "Fit it again.")
        found[name] = own = record.log_likelihood
        first = next(iter(found))
        if own.data != found[first].data:
            counts = f"{counted(own.values, 'value')} against {found[first].values:,}"
            problem = (
                f"it was not fitted to the same data as {first} ({counts}), so their likelihoods cannot be compared"
            )
            hint = (
                "Fit the same series over the same dates. A running total is taken as it stands under normal noise, "
                "and by its rises under a noise of counts."
            )
            raise bad_input(name, problem, hint)
    return found


def _finding(rows: list[RankedFit]) -> str:
    best, *others = rows

    def is_close(row: RankedFit) -> bool:
        error = 2 * math.hypot(best.standard_error or 0, row.standard_error or 0)
        return row.delta_aic < _ABOUT_AS_GOOD + 2 * error

    text = f"{best.fit} has the lowest AIC, {best.aic:,.1f}"
    if close := [row.fit for row in others if is_close(row)]:
        return f"{text}, but the data cannot choose between it and {joined(close)}."
    return f"{text}. The next, {others[0].fit}, is higher by {others[0].delta_aic:,.1f}."
