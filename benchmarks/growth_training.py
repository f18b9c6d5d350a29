"""Train one of the growth model's networks, by the pinball loss of log(count + floor)."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from growth_examples import DAYS, Examples

from seirkit._forecasting.growth.network import (
    DAILY,
    FEW_FOR_DAYS,
    LEVELS,
    MIDDLE,
    SCORES,
    SPREAD_PARTS,
    WEEKLY,
    Outputs,
    member_outputs,
)
from seirkit._forecasting.growth.predictors import KNOTS


class Settings(NamedTuple):
    members: int
    daily_weight: float  # Of the examples of daily series, beside the others.
    single_day_weight: float
    input_noise: float
    width: int = 72
    updates: int = 4000
    batch: int = 512
    learning_rate: float = 4e-3
    weight_decay: float = 0.2
    evening: float = 0.7  # The power of its predicted range that an example's loss is divided by.
    # Errors are larger in a season that was not trained on. This is added to the log of the gaps between quantiles,
    # from the median outwards.
    widening: tuple[float, ...] = (0.02, 0.06, 0.12, 0.15)


SETTINGS = {WEEKLY: Settings(4, 0.2, 0.4, 0.1), DAILY: Settings(3, 6, 1, 0.05)}
# The first four steps are what is mostly asked for. The rest are in proportion to the levels of the hubs' score.
_KNOT_WEIGHTS = np.where(KNOTS[1:] <= 4, 1, 1.5 / KNOTS[1:]) / np.sqrt(np.minimum(KNOTS[1:], 8))
_LEVEL_WEIGHTS = np.array([2, 2.5, 3, 4, 5, 4, 3, 2.5, 2]) / 28
# A step's count is centred three days before its end.
_DAY_SHARES = np.array([np.interp(DAYS, np.maximum(7 * KNOTS - 3, 0), row) for row in np.eye(len(KNOTS))])


def reported_quantiles(outputs: Outputs, batch: Examples) -> jax.Array:
    """Of log(count + floor), by example, later count and level. The noises are added as if they were normal."""
    spread = jnp.concatenate([outputs.spread[:, 1:], jnp.einsum("nkq,kd->ndq", outputs.spread, _DAY_SHARES)], axis=1)
    change = jnp.concatenate([outputs.change[:, 1:], outputs.change @ _DAY_SHARES], axis=1)
    noise_shares = batch.are_daily[:, None] * np.append(np.full(len(KNOTS) - 1, 1 / 7), np.ones(len(DAYS)))
    spread = np.sign(SCORES) * jnp.sqrt(spread**2 + noise_shares[..., None] * outputs.noise[:, None] ** 2 + 1e-8)

    # Poisson noise has the same size everywhere on the scale of square roots.
    middle = jnp.exp((batch.now[:, None] + change) / 2)[..., None]
    roots = middle * jnp.exp(spread.clip(-20, 8) / 2)
    cases_share = jax.lax.stop_gradient(jnp.maximum(1 - batch.floor[:, None, None] / roots**2, 0))
    poisson = SCORES**2 * cases_share / (4 * jnp.nan_to_num(batch.exposures, nan=1.0, posinf=1e30)[..., None])
    roots = middle + np.sign(SCORES) * jnp.sqrt((roots - middle) ** 2 + poisson + 1e-8)
    return 2 * jnp.log(jnp.maximum(roots, 0.05))


def losses(outputs: Outputs, batch: Examples) -> jax.Array:
    """By example and later count. They are zero where that is unknown."""
    later = jnp.nan_to_num(batch.later)[..., None]
    floor = batch.floor[:, None, None]
    quantiles = reported_quantiles(outputs, batch)
    misses = jnp.log(later + floor) - quantiles
    misses = jnp.where(later == 0, jnp.minimum(misses, 0), misses)
    return 2 * jnp.maximum(LEVELS * misses, (LEVELS - 1) * misses) @ _LEVEL_WEIGHTS * jnp.isfinite(batch.later)


def _first_weights(examples: Examples, width: int, random: np.random.Generator) -> dict[str, np.ndarray]:
    inputs = examples.values.shape[1]
    knots, kinds = examples.suggestions.shape[1:]
    weights = {
        "first": random.normal(0, inputs**-0.5, (inputs, width)),
        "first_bias": random.normal(0, 0.3, width),
        "second": random.normal(0, width**-0.5, (width, width)),
    }
    shapes = {
        "second_bias": width,
        "change": (width, knots),
        "linear": (inputs, knots),
        "trust": (width, knots * kinds),
        "trust_bias": (knots, kinds),
        "spread": (width, knots * SPREAD_PARTS),
        "spread_shape": (2, knots, MIDDLE),
        "noise": (width, 1),
        "noise_shape": 1,
        "linear_widths": (inputs, 3),
    }
    return weights | {name: np.zeros(shape) for name, shape in shapes.items()}


@functools.cache
def _trainer(settings: Settings) -> tuple[optax.GradientTransformation, jax.stages.Wrapped]:
    schedule = optax.warmup_cosine_decay_schedule(0, settings.learning_rate, 100, settings.updates)

    def decays(weights: dict) -> dict:
        return {name: not name.endswith(("bias", "shape", "widths")) for name in weights}

    adam = optax.adamw(schedule, weight_decay=settings.weight_decay, mask=decays)
    optimiser = optax.chain(optax.clip_by_global_norm(1.0), adam)

    def loss(weights: dict, batch: Examples, is_setting: jax.Array) -> jax.Array:
        outputs = member_outputs(weights, batch.values, batch.suggestions, is_setting, jnp)
        # Otherwise a calm series, whose errors are all small, would hardly count.
        ranges = jax.lax.stop_gradient(outputs.spread[:, 2, MIDDLE + 2] - outputs.spread[:, 2, MIDDLE - 2])
        each = losses(outputs, batch) / (ranges[:, None] + 2 * jnp.exp(-batch.now[:, None] / 2)) ** settings.evening
        many = jax.nn.sigmoid(batch.now - np.log(FEW_FOR_DAYS))
        of_days = settings.single_day_weight * many * each[:, -len(DAYS) :].sum(axis=1)
        return (each[:, : -len(DAYS)] @ _KNOT_WEIGHTS + of_days).mean()

    @jax.jit
    def update(weights: dict, state: optax.OptState, batch: Examples, is_setting: jax.Array) -> tuple:
        changes, state = optimiser.update(jax.grad(loss)(weights, batch, is_setting), state, weights)
        return optax.apply_updates(weights, changes), state

    return optimiser, update


def train_member(examples: Examples, is_setting: np.ndarray, settings: Settings, seed: int) -> dict[str, np.ndarray]:
    random = np.random.default_rng(seed)
    weights = jax.tree.map(jnp.float32, _first_weights(examples, settings.width, random))
    optimiser, update = _trainer(settings)
    state = optimiser.init(weights)
    passed = np.cumsum(examples.weights * np.where(examples.are_daily, settings.daily_weight, 1), dtype=float)
    jitters = settings.input_noise * random.standard_normal((2**14, examples.values.shape[1]), np.float32)
    for _ in range(settings.updates):
        batch = examples.where(np.searchsorted(passed, np.sort(random.random(settings.batch)) * passed[-1]))
        jitter = jitters[random.integers(len(jitters), size=settings.batch)]
        batch = batch._replace(values=batch.values + jitter * (batch.values != 0))
        weights, state = update(weights, state, batch, is_setting)
    weights["spread_shape"] += np.array(settings.widening)
    # As the file will hold them.
    return {name: np.asarray(values, np.float16).astype(float) for name, values in weights.items()}
