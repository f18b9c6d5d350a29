"""Fit the coefficients of the default forecaster's growth model, and score them on data that they were not fitted to.

It writes _forecasting/default/coefficients.json. It needs jax and optax, and about a quarter of an hour.
The paths here are a differentiable stand-in for those of sample_paths.py: the equations are solved in closed form,
nobody becomes immune, no outbreak is new or clustered, and the noise is a smooth function of normal draws.
"""

import datetime
import functools
import json
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pandas as pd
from forecast_works import Work, daily_works, hub_seasons, other_works

import seirkit as sk
from seirkit._data.cases.read import case_file
from seirkit._forecasting.default.filtered_state import filter_to_present
from seirkit._forecasting.default.growth_model import COEFFICIENTS_FILE, GrowthModel
from seirkit._forecasting.default.noise_regimes import REGIMES
from seirkit._forecasting.default.panel import Panel
from seirkit._forecasting.default.predictors import Predictors, compute_predictors
from seirkit._forecasting.default.seir_step import RATIO, Disease
from seirkit._forecasting.default.transmission import BACKLOG, FASTEST_GROWTH, GROWTH, LEVEL
from seirkit._forecasting.inputs import ForecastInputs, RegionSeries
from seirkit._forecasting.reported import DataNeeds
from seirkit._observation.completeness import USUAL_COMPLETENESS
from seirkit._scoring import QUANTILE_LEVELS, flat_forecast, score

PATHS, STEPS = 160, 400
# The pull towards zero. Few seasons inform the expected course, but every task informs the noise.
RIDGE = {"growth": 0.004, "season": 0.004, "noise_scale": 0.001, "sizes": 0.002}
# Scores barely feel the tails, so the ends of the 95% interval count extra on the log scale.
TAIL_WEIGHT = 6.0
LEVELS, DISEASE = np.array(QUANTILE_LEVELS), Disease()
# Each work's weight, and the fold in which it is held out.
WORKS = {
    "influenza 2023-24": (2, 0),
    "China's provinces": (1, 0),
    "influenza 2024-25": (2, 1),
    "influenza 2022-23": (1, 1),
    "Italy's regions": (1, 1),
    "Italy's regions, weekly": (0.3, 1),
    "COVID-19 2024-25": (2, 2),
    "20 countries": (1, 2),
    "20 more countries": (0.7, 2),
    "30 countries, weekly": (0.5, 2),
}
ALONE = 8  # Regions in each round.
WORKS |= {f"{name}, alone": (weight / 3, fold) for name, (weight, fold) in WORKS.items()}
FIRST_SIZES = {
    "early_days": 8.0,
    "late_days": 18.0,
    "memory_days": 20.0,
    "scale_sd": 0.4,
    "demographic_variance": 0.3,
    "growth_sd_power": 0.5,
    "level_sd_power": 0.7,
    "growth_error_scale": 1.0,
    "level_error_scale": 1.0,
    "persistence_sd": 0.4,
}


def round_tasks(work: Work, cut_off: pd.Timestamp, truth: pd.DataFrame) -> tuple[dict, list[dict]]:
    """Of all the regions together, and of a few that are forecast alone."""
    known = work.counts[work.counts.date <= cut_off]
    newest = 1.0
    if work.vintages is not None:
        stamps = work.vintages.iloc[:, 0]
        known = work.vintages[stamps == stamps[stamps >= cut_off].min()].iloc[:, 1:]
        newest = USUAL_COMPLETENESS[7]
    file = case_file(sk.read_cases(known[known.location.isin(truth.columns)], counts="new"))
    regions = ForecastInputs(file, None, work.horizon, lambda _: None, DataNeeds()).regions
    few = np.random.default_rng(cut_off.toordinal()).choice(len(regions), ALONE, replace=False)
    return tasks_of(regions, newest, work, truth), [tasks_of([regions[k]], newest, work, truth) for k in few]


def tasks_of(regions: list[RegionSeries], newest: float, work: Work, truth: pd.DataFrame) -> dict:
    """Arrays with a row a region."""
    panel, random = Panel.of(regions, newest), np.random.default_rng(0)
    state = filter_to_present(panel, DISEASE)
    predictors = compute_predictors(panel, state, DISEASE, work.horizon, np.ones(len(panel), dtype=bool))
    predictors = replace(
        predictors, of_season={name: np.tile(row, (len(panel), 1)) for name, row in predictors.of_season.items()}
    )
    regimes, means, errors = map(np.array, zip(*(state.draw(k, PATHS, random) for k in range(len(panel))), strict=True))
    dates = pd.date_range(regions[0].series.last_date, periods=work.horizon + 1, freq=f"{panel.period}D")[1:]
    observed = truth.reindex(dates)[[region.name for region in regions]].to_numpy(float).T
    flat = np.array([flat_forecast(region.series.single_counts, work.horizon) for region in regions])
    return {
        "predictors": vars(predictors),
        "regimes": np.stack(
            [REGIMES.growth_sd[regimes], REGIMES.level_sd[regimes], REGIMES.dispersion[regimes]], axis=1
        ),
        "means": means,
        "errors": errors,
        "factors": panel.factors[:, panel.length :],
        "skip": np.array([region.screened.skip_chance for region in regions]),
        "observed": observed,
        "flat": np.nansum([score(flat, observed).wis, score(np.log1p(flat), np.log1p(observed)).wis], axis=2).T,
    }


def stacked(parts: list[dict]) -> dict:
    return jax.tree.map(lambda *arrays: np.concatenate(arrays).astype(np.float32), *parts)


def work_tasks(work: Work) -> dict[str, dict]:
    truth = work.counts.pivot(index="date", columns="location", values="value")
    truth = truth.where(truth >= 0).drop(columns=["US"] if "location_name" in work.populations else [])
    together, alone = zip(*(round_tasks(work, cut_off, truth) for cut_off in work.cut_offs), strict=True)
    return {work.name: stacked(list(together)), f"{work.name}, alone": stacked([one for few in alone for one in few])}


def as_model(free: dict) -> GrowthModel:
    sizes = {name: size * jnp.exp(free["sizes"][name]) for name, size in FIRST_SIZES.items()}
    return GrowthModel(free["growth"], free["season"], free["noise_scale"], **sizes)


def save(model: GrowthModel) -> None:
    coefficients = jax.tree.map(lambda value: np.array(value, float).round(2).tolist(), model)._asdict()
    data = [name for name in WORKS if not name.endswith(", alone")]
    record = {"made_by": "make tune", "date": str(datetime.date.today()), "data": data, "coefficients": coefficients}
    COEFFICIENTS_FILE.write_text(json.dumps(record, indent=2) + "\n")


def paths(model: GrowthModel, tasks: dict, key: jax.Array) -> jax.Array:
    """By period, task and path."""
    count, horizon = tasks["observed"].shape
    days, predictors = 7 if horizon == 4 else 1, Predictors(**tasks["predictors"])
    keys, means, errors = jax.random.split(key, 3), tasks["means"], tasks["errors"]
    normal = jax.random.normal(keys[0], (4, horizon, count, PATHS))
    middles = (jnp.arange(horizon) + 0.5) * days
    expected = model.expected_growth(predictors, middles, jnp)
    factors, (scale_draw, persistence_draw) = (
        model.noise_scales(predictors, jnp)[..., None],
        jax.random.normal(keys[1], (2, count, PATHS)),
    )
    change = (expected - predictors.growth[:, None]) * model.persistence(middles, jnp)
    expected = expected.T[..., None] + change.T[..., None] * persistence_draw
    shocks = model.shocks(factors, tasks["regimes"].swapaxes(0, 1), scale_draw, jnp)
    onset, recovery = 1 / DISEASE.incubation, 1 / DISEASE.infectious

    def advance(state, given):
        (level, ratio, growth_error), (middle, elapsed, turn, level_sd) = state, given
        growth_error = growth_error * jnp.exp(-elapsed / model.memory_days) + shocks.growth * jnp.sqrt(elapsed) * turn
        infected = jnp.exp(jnp.minimum(level, 20)) * (1 + ratio)
        level += level_sd * jnp.sqrt(days * (shocks.level**2 + model.demographic_variance / jnp.maximum(infected, 5)))
        growth = jnp.clip(middle + growth_error, DISEASE.steepest_fall, FASTEST_GROWTH)
        growth = jnp.where(abs(growth) < 1e-4, 1e-4, growth)
        rates = jnp.array([growth, -onset - recovery - growth])
        share = ((1 + growth / onset) * (recovery + growth) * ratio - onset - rates[1]) / (rates[0] - rates[1])
        shares = jnp.array([share, 1 - share])
        ends = shares * jnp.exp(rates * days)
        exposed, infectious = ends.sum(axis=0), onset * (ends / (rates + recovery)).sum(axis=0)
        onsets = onset * (shares * jnp.expm1(rates * days) / rates).sum(axis=0)
        return (level + jnp.log(exposed), jnp.maximum(infectious / exposed, 1e-3), growth_error), level + jnp.log(
            onsets
        )

    level, ratio = (means[:, k] + errors[:, k] * model.level_error_scale for k in (LEVEL, RATIO))
    growth_error = (means[:, GROWTH] + errors[:, GROWTH] - predictors.growth[:, None]) * model.growth_error_scale
    elapsed = jnp.full(horizon, float(days)).at[0].divide(2)
    _, onsets = jax.lax.scan(
        advance, (level, jnp.exp(ratio.clip(-3, 2)), growth_error), (expected, elapsed, *normal[:2])
    )
    due = (jnp.exp(jnp.minimum(onsets, 20)) * tasks["factors"].T[..., None]).at[0].add(jnp.exp(means[:, BACKLOG]))
    # Wilson and Hilferty's gamma, and Cornish and Fisher's Poisson.
    due *= jnp.maximum(1 - shocks.noise / 9 + normal[2] * jnp.sqrt(shocks.noise / 9), 0) ** 3
    counts = jnp.maximum(due + jnp.sqrt(due + 1e-6) * normal[3] + (normal[3] ** 2 - 1) / 6 * jnp.minimum(due, 1), 0)
    skips = jax.random.uniform(keys[2], counts.shape) < tasks["skip"][:, None]

    def report(held, given):
        return (held + given[0]) * given[1], (held + given[0]) * ~given[1]

    return jax.lax.scan(report, jnp.zeros((count, PATHS)), (counts, skips))[1]


@jax.jit
def quantiles(free: dict, tasks: dict, key: jax.Array) -> jax.Array:
    counts = paths(as_model(free), tasks, key).swapaxes(0, 1)
    # Sorting one integer that holds both the value and its index is several times quicker than argsort.
    bits = jax.lax.bitcast_convert_type(jax.lax.stop_gradient(counts), jnp.int32)
    order = jnp.sort(bits & ~255 | jnp.arange(PATHS)) & 255
    below, share = np.divmod(LEVELS * (PATHS + 1 / 3) - 2 / 3, 1)
    lower, upper = (jnp.take_along_axis(counts, order[..., below.astype(int) + k], -1) for k in (0, 1))
    return lower + share * (upper - lower)


@jax.jit
@jax.grad
def slope(free: dict, tasks: dict, key: jax.Array) -> jax.Array:
    ours, observed = quantiles(free, tasks, key), jnp.nan_to_num(tasks["observed"])[..., None]
    errors = jnp.array([ours - observed, jnp.log1p(ours) - jnp.log1p(observed)])
    losses = 2 * ((errors >= 0) - LEVELS) * errors
    losses = losses.at[1].multiply(1 + TAIL_WEIGHT * np.isin(LEVELS, [0.025, 0.975])).mean(axis=-1)
    return ((losses * jnp.isfinite(tasks["observed"])).sum(axis=-1) * tasks["weights"].T).sum(axis=0).mean()


def rows_of(tasks: dict, rows: np.ndarray) -> dict:
    return jax.tree.map(lambda array: array[rows], tasks)


def tune(works: dict[str, dict]) -> dict:
    """Minimise the weighted mean of the works' relative scores, half on each scale."""
    total, pools = sum(WORKS[name][0] for name in works), []
    for horizon, batch in ((4, 256), (14, 64)):
        tasks = stacked(
            [
                one | {"weights": np.ones_like(one["flat"]) * WORKS[name][0] / total / 2 / one["flat"].sum(axis=0)}
                for name, one in works.items()
                if one["observed"].shape[1] == horizon
            ]
        )
        # The tasks that weigh most are drawn most often.
        chances = (tasks["flat"] * tasks["weights"]).sum(axis=1, dtype=float) + 1e-9
        tasks["weights"] /= chances[:, None] / chances.sum()
        pools.append((tasks, np.cumsum(chances)[:-1] / chances.sum(), batch))
    predictors = Predictors(**tasks["predictors"])
    free = {
        "growth": dict.fromkeys(predictors.of_growth, jnp.zeros(2)),
        "season": dict.fromkeys(predictors.of_season, jnp.zeros(())),
        "noise_scale": dict.fromkeys(predictors.of_noise, jnp.zeros(3)),
        "sizes": dict.fromkeys(FIRST_SIZES, jnp.zeros(())),
    }
    adam = optax.chain(optax.clip_by_global_norm(1.0), optax.adam(optax.cosine_decay_schedule(0.04, STEPS, 0.02)))

    @jax.jit
    def improved(free, state, slopes):
        pull = {name: jax.tree.map(functools.partial(jnp.multiply, RIDGE[name]), part) for name, part in free.items()}
        change, state = adam.update(jax.tree.map(lambda *parts: sum(parts), pull, *slopes), state)
        return optax.apply_updates(free, change), state

    state, random = adam.init(free), np.random.default_rng(0)
    for step in range(STEPS):
        drawn = [rows_of(tasks, edges.searchsorted((np.arange(n) + random.random(n)) / n)) for tasks, edges, n in pools]
        free, state = improved(free, state, [slope(free, tasks, jax.random.key(step)) for tasks in drawn])
    return free


def scores(free: dict, tasks: dict) -> dict[str, float]:
    observed, count = tasks["observed"], len(tasks["observed"])
    batches = [rows_of(tasks, np.arange(first, first + 256) % count) for first in range(0, count, 256)]
    ours = np.concatenate([quantiles(free, one, jax.random.key(k)) for k, one in enumerate(batches)])[:count].round()
    inside = (ours[..., 1] <= observed) & (observed <= ours[..., -2])
    return {
        "natural": np.nansum(score(ours, observed).wis) / tasks["flat"][:, 0].sum(),
        "log": np.nansum(score(np.log1p(ours), np.log1p(observed)).wis) / tasks["flat"][:, 1].sum(),
        "95%": inside[np.isfinite(observed)].mean(),
    }


def report(works: dict[str, dict]) -> None:
    free, held_out = tune(works), {}
    save(as_model(free))
    for fold in range(3):
        others = tune({name: tasks for name, tasks in works.items() if WORKS[name][1] != fold})
        held_out |= {name: scores(others, tasks) for name, tasks in works.items() if WORKS[name][1] == fold}
    tables = {"held out": held_out, "tuned on all": {name: scores(free, tasks) for name, tasks in works.items()}}
    print(pd.concat({title: pd.DataFrame(table).T for title, table in tables.items()}, axis=1).round(3).to_string())


if __name__ == "__main__":
    every_work = (*hub_seasons(), *daily_works(), *other_works())
    report({name: tasks for work in every_work for name, tasks in work_tasks(work).items()})
