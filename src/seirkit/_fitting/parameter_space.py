"""The values that a fit estimates, and the coordinates in which it searches for them."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from seirkit._arrays import COMPLEX_STEP, Booleans, Floats
from seirkit._engine.run import set_up
from seirkit._errors import bad_input
from seirkit._model.expand.travel_flows import regions_of
from seirkit._model.language.definition import Definition, split_region
from seirkit._model.priors import TruncatedPrior, place_of, priors_of
from seirkit._observation.declared import WEEKDAYS
from seirkit._observation.observed import ObservedSeries
from seirkit._observation.unknowns import DISPERSION_PRIOR, WEEKDAY_PRIOR

_MARGIN = 1e-12
_WITH_SCALE = ("normal", "half-normal", "student-t")


@dataclass(frozen=True)
class Unknown:
    name: str
    belief: TruncatedPrior
    start: float
    is_scale: bool = False  # Of noise or reporting: the prior is a density of its log, and not of itself.

    @property
    def is_log(self) -> bool:
        belief = self.belief
        is_positive = belief.lower > 0 or belief.is_spread or belief.family in ("lognormal", "gamma")
        return is_positive or (belief.family == "beta" and self.start > 0)


def model_unknowns(definition: Definition) -> list[Unknown]:
    runs = set_up(definition, {}, 1)
    unknowns = []
    for name, belief in priors_of(definition).items():
        plain, region = split_region(name)
        values = np.broadcast_to(runs.start.values[runs.system.named_at_start[plain]], runs.regions)
        if region is None and np.ptp(values):
            raise bad_input(
                place_of(definition, name), "it is set by region, but fitted as one value", 'Add by = "region".'
            )
        unknown = Unknown(
            name, belief, float(values[regions_of(definition).labels.find(region, name) if region else 0])
        )
        if not belief.lower <= unknown.start <= belief.upper or (unknown.is_log and unknown.start == 0):
            opening = "(" if unknown.is_log and belief.lower == 0 else "["
            problem = f"the starting value {unknown.start:g} is outside {opening}{belief.lower:g}, {belief.upper:g}]"
            raise bad_input(place_of(definition, name), problem, "Change the value, or widen its prior or bounds.")
        unknowns.append(unknown)
    return unknowns


def reporting_unknowns(definition: Definition, targets: Sequence[ObservedSeries], with_noise: bool) -> list[Unknown]:
    unknowns = []
    for series in dict.fromkeys(target.series for target in targets):
        seen = definition.observations[series]
        size = seen.size_key
        largest = max(1e-9, *(float(np.abs(one.values).max()) for one in targets if one.series == series))
        largest = 1.0 if seen.noise == "lognormal" else largest  # Its sd is of a log.
        if with_noise and seen.has_unknown_size:
            vague = TruncatedPrior(None, 1e-7 * largest, 1e3 * largest)
            prior, start = {"dispersion": (DISPERSION_PRIOR, 3), "sd": (vague, largest / 10)}[size]
            unknowns.append(Unknown(f"{series}.{size}", prior, start, is_scale=True))
        if seen.weekdays is True:
            unknowns += [Unknown(f"{series}.{day}", WEEKDAY_PRIOR, 1, is_scale=True) for day in WEEKDAYS]
    return unknowns


class ParameterSpace:
    """A position has the log of each positive unknown, and the others as they are."""

    def __init__(self, unknowns: Sequence[Unknown]) -> None:
        self.unknowns = list(unknowns)
        self.names = [unknown.name for unknown in unknowns]
        self.is_log = np.array([unknown.is_log for unknown in unknowns], dtype=bool)
        is_of_log = np.array([one.belief.is_density_of_log or one.belief.pooled for one in unknowns], dtype=bool)
        self.is_scale = np.array([unknown.is_scale for unknown in unknowns], dtype=bool)
        # Searched by its log, but with a prior that is a density of the value itself.
        self.needs_jacobian = self.is_log & ~self.is_scale & ~is_of_log
        ends = np.array([(one.belief.lower, one.belief.upper) for one in unknowns], dtype=float).reshape(-1, 2)
        is_beta = np.array([one.belief.family == "beta" for one in unknowns], bool)
        ends[is_beta] = ends[is_beta].clip(_MARGIN, 1 - _MARGIN)
        ends[self.is_log] = ends[self.is_log].clip(1e-100, np.inf)
        self._ends = ends.T
        self.lower, self.upper = self.position(ends.T)
        self.start = self.clipped(self.position(np.array([unknown.start for unknown in unknowns], dtype=float)))
        spreads = [
            one.belief.prior.arguments[1] if one.belief.prior and one.belief.family in _WITH_SCALE else 0
            for one in unknowns
        ]
        usual = np.maximum(np.abs(self.start), spreads)
        widths = self.upper - self.lower
        # A large change in each coordinate.
        self.reach = np.where(
            self.is_log, np.minimum(1, widths), np.where(np.isfinite(widths), widths / 2, np.where(usual > 0, usual, 1))
        )

    def without_priors(self) -> "ParameterSpace":
        flat = copy.copy(self)
        flat.unknowns = [
            replace(one, belief=TruncatedPrior(None, one.belief.lower, one.belief.upper)) for one in self.unknowns
        ]
        return flat

    def holding(self, is_held: Booleans, position: Floats) -> "ParameterSpace":
        """With those coordinates bound to where they are in `position`."""
        held = copy.copy(self)
        held.lower, held.upper = (np.where(is_held, position, end) for end in (self.lower, self.upper))
        return held

    def position(self, point: Floats) -> Floats:
        return np.where(self.is_log, np.log(np.where(self.is_log, point, 1)), point)

    def point(self, position: Floats) -> Floats:
        point: Floats = np.where(self.is_log, np.exp(np.where(self.is_log, position, 0).clip(-700, 700)), position)
        return np.clip(point, self._ends[0], self._ends[1])

    def clipped(self, position: Floats) -> Floats:
        return position.clip(self.lower, self.upper)

    def log_prior(self, positions: Floats) -> Floats:
        """With no Jacobian, so that with flat priors its mode is the likelihood's."""
        points = self.point(positions).T
        return sum(
            (one.belief.log_density(x) for one, x in zip(self.unknowns, points, strict=True)), np.zeros(len(positions))
        )

    def prior_derivatives(self, position: Floats) -> tuple[Floats, Floats]:
        """The gradient of `log_prior`, and its curvature where that is positive."""
        near = self.clipped(position + 1e-5 * self.reach * np.array([[0], [-1], [1]]))
        nudged = self.point(near) * (1 + 1j * COMPLEX_STEP * self.is_log) + 1j * COMPLEX_STEP * ~self.is_log
        slopes = (
            np.array([one.belief.log_density(x).imag for one, x in zip(self.unknowns, nudged.T, strict=True)])
            / COMPLEX_STEP
        )
        return slopes[:, 0], np.maximum((slopes[:, 1] - slopes[:, 2]) / np.maximum(near[2] - near[1], 1e-300), 0)

    def scatter(self, count: int, random: np.random.Generator) -> Floats:
        """Places from which to search: half near the start, and half from all over the priors."""
        positions = self.start + 0.5 * self.reach * random.standard_normal((count, len(self.start)))
        for k, unknown in enumerate(self.unknowns):
            shares = random.random(count // 2)
            if unknown.is_scale:
                positions[:, k] = self.start[k]
            elif unknown.belief.prior:
                values = unknown.belief.quantile(shares)
                positions[: len(shares), k] = np.log(np.maximum(values, 1e-100)) if unknown.is_log else values
            elif unknown.belief.is_proper:
                positions[: len(shares), k] = self.lower[k] + shares * (self.upper[k] - self.lower[k])
        return self.clipped(positions)
