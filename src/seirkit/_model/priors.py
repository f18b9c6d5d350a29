"""What is believed of each fitted parameter before the data: its prior, cut to its bounds."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from seirkit._arrays import Floats
from seirkit._errors import bad_input
from seirkit._model.language.definition import Definition, Prior, in_region, split_region

_SUPPORTS = {"normal": (-math.inf, math.inf), "lognormal": (0, math.inf), "gamma": (0, math.inf), "beta": (0, 1)}


@dataclass(frozen=True)
class TruncatedPrior:
    """With no prior, it is flat between the bounds."""

    prior: Prior | None
    lower: float
    upper: float

    @property
    def is_proper(self) -> bool:
        return self.prior is not None or math.isfinite(self.upper - self.lower)

    @property
    def is_density_of_log(self) -> bool:
        """The density of the value itself has a spike near 0, which would draw a fit to it."""
        return self.prior is not None and (
            self.prior.family == "lognormal" or (self.prior.family == "gamma" and self.prior.arguments[0] < 1)
        )

    def log_density(self, x: Any) -> Any:
        """Up to a constant, and inside the bounds. A complex `x` gives the derivative too."""
        if self.prior is None:
            return 0 * x
        a, b = self.prior.arguments
        match self.prior.family:
            case "normal":
                return -0.5 * ((x - a) / b) ** 2
            case "lognormal":
                return -0.5 * ((np.log(x) - a) / b) ** 2
            case "gamma":
                return (a if self.is_density_of_log else a - 1) * np.log(x) - b * x
        return (a - 1) * np.log(x) + (b - 1) * np.log(1 - x)

    def quantile(self, shares: Floats) -> Floats:
        if self.prior is None:
            return self.lower + shares * (self.upper - self.lower)
        # Far in the upper tail, shares near 1 have no digits left.
        is_high = self._tail(self.lower, False) > 0.5
        low, high = self._tail(self.lower, is_high), self._tail(self.upper, is_high)
        a, b = self.prior.arguments
        p = low + shares * (high - low)
        sign = -1 if is_high else 1
        x: Any
        match self.prior.family:
            case "normal":
                x = a + sign * b * special.ndtri(p)
            case "lognormal":
                x = np.exp(a + sign * b * special.ndtri(p))
            case "gamma":
                x = (special.gammainccinv if is_high else special.gammaincinv)(a, p) / b
            case _:
                x = (special.betainccinv if is_high else special.betaincinv)(a, b, p)
        return np.asarray(np.clip(x, self.lower, self.upper))

    def _tail(self, x: float, above: bool) -> float:
        assert self.prior is not None
        a, b = self.prior.arguments
        sign = -1 if above else 1
        match self.prior.family:
            case "normal":
                return float(special.ndtr(sign * (x - a) / b))
            case "lognormal":
                return float(special.ndtr(sign * ((math.log(x) if x else -math.inf) - a) / b))
            case "gamma":
                return float((special.gammaincc if above else special.gammainc)(a, b * x))
        return float((special.betaincc if above else special.betainc)(a, b, x))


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
        prior = fitted.prior
        ranges = [fitted.bounds or (-math.inf, math.inf)]
        ranges += [_SUPPORTS.get(prior.family, prior.arguments)] if prior else []
        ranges += [(0, math.inf)] if definition.origin_of(name).name in definition.as_written.compartments else []
        lower = max(low for low, _ in ranges)
        upper = min(high for _, high in ranges)
        if lower >= upper:
            raise bad_input(place_of(definition, name), "the prior and the bounds share no values", "Widen the bounds.")
        priors[name] = TruncatedPrior(None if prior and prior.family == "uniform" else prior, lower, upper)
    return {name: priors[split_region(name)[0]] for name in fitted_names(definition)}
