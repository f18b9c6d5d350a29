"""What a fit minimises: the misfit of a model to its data, as a function of the unknowns."""

import copy
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from seirkit._arrays import COMPLEX_STEP, Floats, Numbers
from seirkit._engine.core.buffers import SolverOptions
from seirkit._fitting.parameter_space import ParameterSpace
from seirkit._fitting.pooling import Pooling
from seirkit._fitting.trajectories import Trajectories
from seirkit._model.language.definition import Definition
from seirkit._observation.declared import Prediction, needed_names, predict
from seirkit._observation.distributions import Normal
from seirkit._observation.model import ObservationModel
from seirkit._observation.observed import ObservedSeries


class LocalQuadratic(NamedTuple):
    """The cost at one position, and its shape there."""

    cost: float
    gradient: Floats
    information: Floats  # The curvature that the data are expected to give.
    prior_curvature: Floats
    residuals: Floats  # Of every series in turn, each in units of its noise.
    jacobian: Floats  # Of the expected values in those units, by unknown and residual.


class Posterior:
    """The cost is minus the log posterior: -sum log p(y | mu(theta)) - log prior(theta).

    For least squares it is sum ((y - mu) / scale)^2 / 2, where a series' scale is its largest value.
    Positions are by case and unknown, in the coordinates of `space`.
    """

    def __init__(
        self,
        definition: Definition,
        targets: Sequence[ObservedSeries],
        space: ParameterSpace,
        solver: SolverOptions,
        first_weekday: int,
        scales: Mapping[str, float] | None,
    ) -> None:
        self.definition = definition
        self.targets = list(targets)
        self.space = space
        self.pooling = Pooling(space)
        self.first_weekday, self.scales = first_weekday, scales
        names = [name for one in targets for name in needed_names(one.series, definition.observations[one.series])]
        moments = np.concatenate([days for one in targets for days in (one.begins, one.ends)])
        self.trajectories = Trajectories(definition, list(dict.fromkeys(names)), solver, moments)

    def with_targets(self, targets: Sequence[ObservedSeries]) -> "Posterior":
        other = Posterior(
            self.definition, targets, self.space, self.trajectories.solver, self.first_weekday, self.scales
        )
        other.pooling = self.pooling
        other.trajectories.needs_rescue = self.trajectories.needs_rescue
        return other

    def with_space(self, space: ParameterSpace) -> "Posterior":
        """Of the same unknowns."""
        other = copy.copy(self)
        other.space = space
        return other

    def predictions(self, positions: Floats, smooth: bool = False) -> list[Prediction]:
        """`smooth` leaves out weekday effects and backlogs, which are not growth."""
        points = self.space.point(positions)
        return self._predict(self.trajectories.values(points[:, : len(self.trajectories.names)]), points, smooth)

    def costs(self, positions: Floats) -> Floats:
        """Infinite where the model fails."""
        with np.errstate(all="ignore"):
            costs = self._cost(self.predictions(positions), positions) + self.pooling.search_cost(positions)
        return np.where(np.isfinite(costs), costs, np.inf)

    def log_density(self, positions: Floats) -> Floats:
        """What MCMC samples. Without pooled priors, it is minus the cost."""
        with np.errstate(all="ignore"):
            heights = self.pooling.log_density(positions) - self._cost(self.predictions(positions), positions)
        return np.where(np.isfinite(heights), heights, -np.inf)

    def linearised(self, position: Floats) -> list[tuple[Prediction, Prediction]]:
        """For each series, its prediction and that prediction's derivative by each coordinate.

        The forward sensitivities of the trajectories go through the observation model by the complex step.
        """
        point = self.space.point(position)
        count = len(self.trajectories.names)
        values, jacobian = self.trajectories.with_sensitivities(point[:count])
        steps = 1j * COMPLEX_STEP * np.where(self.space.is_log, point, 1)
        trajectories = np.repeat(values[:, None], len(point), axis=1).astype(complex)
        trajectories[:, :count] += jacobian * steps[:count].reshape(-1, *[1] * (jacobian.ndim - 2))
        return [
            (one.mapped(lambda array: array.real[:1]), one.mapped(lambda array: array.imag / COMPLEX_STEP))
            for one in self._predict(trajectories, point + np.diag(steps))
        ]

    def local(self, position: Floats) -> LocalQuadratic | None:
        """Fisher scoring: the information is J W J^T, for the Jacobian J of mu and W = 1 / Var y.

        None where the model fails.
        """
        with np.errstate(all="ignore"):
            parts = self.linearised(position)
            cost = float(self._cost([value for value, _ in parts], position[None])[0])
            prior_gradient = prior_curvature = 0 * position
            if self.scales is None:
                prior_gradient, prior_curvature = self.space.prior_derivatives(position)
            gradient = -prior_gradient
            information = np.zeros((len(position), len(position)))
            residuals, jacobians = [], []
            for target, (value, change) in zip(self.targets, parts, strict=True):
                scores = value.model.noise.scores(target.values, value.mean[0], value.model.size[0])
                size_change = np.broadcast_to(change.model.size, change.mean.shape)
                gradient = gradient - change.mean @ scores.by_mean - size_change @ scores.by_size
                jacobian = change.mean * np.sqrt(scores.mean_information)
                information += jacobian @ jacobian.T + size_change * scores.size_information @ size_change.T
                residuals.append(scores.by_mean / np.sqrt(scores.mean_information))
                jacobians.append(jacobian)
            if self.pooling:
                slope, curvature = self.pooling.derivatives(position)
                cost += self.pooling.search_cost(position[None])[0]
                gradient, information = gradient + slope, information + curvature
        if not np.isfinite(cost + gradient.sum() + information.sum()):
            return None
        return LocalQuadratic(
            cost, gradient, information, prior_curvature, np.concatenate(residuals), np.hstack(jacobians)
        )

    def inform_pooling(self, position: Floats) -> None:
        if self.pooling and (local := self.local(position)):
            self.pooling.inform(position, (local.jacobian**2).sum(axis=1))

    def _cost(self, predictions: Sequence[Prediction], positions: Floats) -> Floats:
        pairs = list(zip([target.values for target in self.targets], predictions, strict=True))
        if self.scales is not None:
            errors = [(observed - mean) / model.size for observed, (model, mean) in pairs]
            return np.asarray(sum((error**2).sum(axis=1) / 2 for error in errors))
        log_likelihood = sum(model.log_likelihood(observed, mean).sum(axis=1) for observed, (model, mean) in pairs)
        return np.asarray(-log_likelihood - self.space.log_prior(positions))

    def _predict(self, values: Numbers, points: Numbers, smooth: bool = False) -> list[Prediction]:
        unknowns = dict(zip(self.space.names, points.T, strict=True))
        trajectories = dict(zip(self.trajectories.recorded, values, strict=True))
        predictions = []
        for target in self.targets:
            model, mean = predict(
                self.definition, target, self.trajectories.days, trajectories, unknowns, self.first_weekday, smooth
            )
            if self.scales is not None:
                model = ObservationModel(Normal(), np.full((len(points), 1), self.scales[target.label]))
            predictions.append(Prediction(model, mean))
        return predictions
