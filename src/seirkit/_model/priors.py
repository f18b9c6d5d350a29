"""What is believed of each fitted parameter before the data: its prior, cut to its bounds."""

import graphlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from seirkit._arrays import Floats
from seirkit._errors import bad_input
from seirkit._model.graph.evaluate import number_of, value_of
from seirkit._model.language.definition import PI, Definition, Prior, in_region, split_region
from seirkit._model.language.expression import Expression, literal, substituted
from seirkit._model.language.fields import check_prior_arguments, has_sound_arguments
from seirkit._notes import joined

_SUPPORTS = {
    "normal": (-math.inf, math.inf),
    "student-t": (-math.inf, math.inf),
    "half-normal": (0, math.inf),
    "lognormal": (0, math.inf),
    "gamma": (0, math.inf),
    "beta": (0, 1),
}


@dataclass(frozen=True)
class TruncatedPrior:
    """With no prior, it is flat between the bounds."""

    prior: Prior | None
    lower: float
    upper: float
    # In place of `prior`, one whose formulas use other fitted values. They are its hyperparameters.
    pooled: Prior | None = None
    is_spread: bool = False  # Whether it is the hyperparameter that says how far others lie apart.

    @property
    def family(self) -> str:
        prior = self.prior or self.pooled
        return prior.family if prior else ""

    @property
    def is_proper(self) -> bool:
        return self.prior is not None or math.isfinite(self.upper - self.lower)

    @property
    def is_density_of_log(self) -> bool:
        """The density of the value itself has a spike near 0, which would draw a fit to it."""
        return self.is_spread or self._has_spike

    @property
    def _has_spike(self) -> bool:
        return self.prior is not None and (
            self.prior.family == "lognormal" or (self.prior.family == "gamma" and self.prior.arguments[0] < 1)
        )

    def given(self, values: Mapping[str, Floats]) -> "TruncatedPrior":
        """A pooled prior at arrays of its hyperparameters. Its arguments are NaN where they are out of range."""
        assert self.pooled is not None
        pairs = zip(self.pooled.formulas, self.pooled.arguments, strict=True)
        first, second = np.broadcast_arrays(*(value_of(one, values) if one else number for one, number in pairs))
        is_sound = has_sound_arguments(self.pooled.family, first, second)
        arguments: Any = np.where(is_sound, first, np.nan), np.where(is_sound, second, np.nan)
        return TruncatedPrior(replace(self.pooled, arguments=arguments), self.lower, self.upper)

    def log_density(self, x: Any) -> Any:
        """Up to a constant, and inside the bounds. A complex `x` gives the derivative too."""
        return self._shape(x) + np.log(x) if self.is_density_of_log else self._shape(x)

    def normalised_log_density(self, x: Floats) -> Floats:
        """Of the value itself, up to a constant that the arguments do not change."""
        assert self.prior is not None
        a, b = self.prior.arguments
        match self.prior.family:
            case "gamma":
                area = special.gammaln(a) - a * np.log(b)
            case "beta":
                area = special.betaln(a, b)
            case _:
                area = np.log(b)
        _, low, high = self._ends()
        return np.asarray(self._shape(x) - area - np.log(np.abs(high - low)))

    def _shape(self, x: Any) -> Any:
        if self.prior is None:
            return 0 * x
        a, b = self.prior.arguments
        match self.prior.family:
            case "normal" | "half-normal":
                return -0.5 * ((x - a) / b) ** 2
            case "student-t":
                return -(self.prior.freedom + 1) / 2 * np.log(1 + ((x - a) / b) ** 2 / self.prior.freedom)
            case "lognormal":
                return -0.5 * ((np.log(x) - a) / b) ** 2 - np.log(x)
            case "gamma":
                return (a - 1) * np.log(x) - b * x
        return (a - 1) * np.log(x) + (b - 1) * np.log(1 - x)

    def quantile(self, shares: Floats) -> Floats:
        if self.prior is None:
            return self.lower + shares * (self.upper - self.lower)
        is_high, low, high = self._ends()
        a, b = self.prior.arguments
        p = low + shares * (high - low)
        sign = np.where(is_high, -1, 1)
        x: Any
        match self.prior.family:
            case "normal" | "half-normal":
                x = a + sign * b * special.ndtri(p)
            case "student-t":
                x = a + sign * b * np.where(p > 0, special.stdtrit(self.prior.freedom, p), -np.inf)
            case "lognormal":
                x = np.exp(a + sign * b * special.ndtri(p))
            case "gamma":
                x = np.where(is_high, special.gammainccinv(a, p), special.gammaincinv(a, p)) / b
            case _:
                x = np.where(is_high, special.betainccinv(a, b, p), special.betaincinv(a, b, p))
        return np.asarray(np.clip(x, self.lower, self.upper))

    def _ends(self) -> tuple[Any, Any, Any]:
        """The share below each bound; or the share above it, far in the upper tail, where 1 leaves no digits."""
        is_high = self._tail(self.lower, False) > 0.5
        return is_high, self._tail(self.lower, is_high), self._tail(self.upper, is_high)

    def _tail(self, x: float, above: Any) -> Any:
        assert self.prior is not None
        a, b = self.prior.arguments
        sign = np.where(above, -1, 1)
        match self.prior.family:
            case "normal" | "half-normal":
                return special.ndtr(sign * (x - a) / b)
            case "student-t":
                return special.stdtr(self.prior.freedom, sign * (x - a) / b)
            case "lognormal":
                return special.ndtr(sign * ((math.log(x) if x else -math.inf) - a) / b)
            case "gamma":
                return np.where(above, special.gammaincc(a, b * x), special.gammainc(a, b * x))
        return np.where(above, special.betaincc(a, b, x), special.betainc(a, b, x))


def fitted_names(definition: Definition) -> list[str]:
    """With one like "beta@Wuhan" for each region, of a value that is fitted by region."""
    regions = definition.regions.labels.names if definition.regions else ()
    return [
        one
        for name, fitted in definition.fitted.items()
        for one in ([in_region(name, region) for region in regions] if "region" in fitted.by else [name])
    ]


def place_of(definition: Definition, name: str) -> str:
    return {**definition.parameters, **definition.initial_values}[split_region(name)[0]].place


def priors_of(definition: Definition) -> Mapping[str, TruncatedPrior]:
    priors = {}
    for name, fitted in definition.fitted.items():
        prior = fitted.prior and _with_fixed_values(definition, fitted.prior)
        ranges = [fitted.bounds or (-math.inf, math.inf)]
        ranges += [_SUPPORTS.get(prior.family, prior.arguments)] if prior else []
        ranges += [(0, math.inf)] if definition.origin_of(name).name in definition.as_written.compartments else []
        lower = max(low for low, _ in ranges)
        upper = min(high for _, high in ranges)
        if lower >= upper:
            raise bad_input(place_of(definition, name), "the prior and the bounds share no values", "Widen the bounds.")
        if prior and prior.names:
            priors[name] = TruncatedPrior(None, lower, upper, prior)
        else:
            priors[name] = TruncatedPrior(None if prior and prior.family == "uniform" else prior, lower, upper)
    spreads = [one.pooled.formulas[1] for one in priors.values() if one.pooled]
    for name in {step.name for formula in spreads if formula for step in formula.names}:
        priors[name] = replace(priors[name], is_spread=priors[name].lower >= 0 and not priors[name].pooled)
    hyperparameters_first(definition, priors)
    return {name: priors[split_region(name)[0]] for name in fitted_names(definition)}


def hyperparameters_first(definition: Definition, priors: Mapping[str, TruncatedPrior]) -> list[str]:
    uses = {name: belief.pooled.names if belief.pooled else [] for name, belief in priors.items()}
    try:
        return list(graphlib.TopologicalSorter(uses).static_order())
    except graphlib.CycleError as error:
        cycle = error.args[1]
        problem = f"priors depend on each other in a cycle: {' -> '.join(cycle)}"
        raise bad_input(place_of(definition, cycle[0]), problem, "Give one of them a prior of plain numbers.") from None


def check_independent(definition: Definition, priors: Mapping[str, TruncatedPrior], user: str, hint: str) -> None:
    for name, belief in priors.items():
        if belief.pooled:
            problem = f"its prior depends on {joined(belief.pooled.names)}, which {user} cannot allow for"
            raise bad_input(place_of(definition, name), problem, hint)


def _with_fixed_values(definition: Definition, prior: Prior) -> Prior:
    """Only fitted names are left in its formulas."""
    if not any(prior.formulas):
        return prior
    place = next(filter(None, prior.formulas)).place
    regions = definition.regions
    regional = {*regions.columns, *(split_region(one)[0] for one in regions.overrides)} if regions else set()

    def meaning(name: str) -> Expression | None:
        formula = definition.parameters.get(name)
        fitted = definition.fitted.get(name)
        if name == PI and formula is None:
            return literal(math.pi, place)
        is_by_region = "region" in fitted.by if fitted else name in regional
        if not isinstance(formula, Expression) or is_by_region or name in definition.walks:
            problem = f"{name} is not a parameter with one value for all days, strata and regions"
            raise bad_input(place, problem, "Use only such parameters in a prior.")
        return None if fitted else substituted(formula, meaning)

    first, second = (one and substituted(one, meaning) for one in prior.formulas)
    pairs = zip((first, second), prior.arguments, strict=True)
    a, b = (number_of(one) if one and not one.names else number for one, number in pairs)
    formulas = first if first and first.names else None, second if second and second.names else None
    fixed = replace(prior, arguments=(a, b), formulas=formulas)
    check_prior_arguments(fixed, place, fixed.text)
    return fixed
