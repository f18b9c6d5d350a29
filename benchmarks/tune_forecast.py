"""Train the growth model. It takes about a quarter of an hour on two cores.

It writes the model that ships, and into build/ one without each of the seasons that docs/methods/skill.md scores.
With the argument held-out, it writes only those.
"""

import datetime
import multiprocessing
import os
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np
from growth_examples import TOGETHER, Examples, examples_of, without
from growth_rounds import rounds_of
from growth_sets import training_sets
from growth_training import SETTINGS, reported_quantiles, train_member
from held_out import FOLDS, KEPT_FOLD, KEPT_MODEL, model_file

from seirkit._forecasting.growth.network import MODEL_FILE, SCORES, WEEKLY, GrowthModel
from seirkit._forecasting.growth.predictors import KNOTS, SETTING, Predictors, compute_predictors

SETS = training_sets()
_MANY_CASES = 50
_FIRST_KNOT_LIKENESS = 0.75  # Of the last day's error to the first week's. It is a rule of thumb.


def examples_of_set(name: str) -> tuple[Examples, tuple[tuple[str, str], ...]]:
    """With the names of the predictors."""
    warnings.simplefilter("ignore")
    rounds = list(rounds_of(SETS[name]))
    names = compute_predictors(rounds[0].steps, rounds[0].informs).names
    return examples_of(name, list(SETS).index(name), SETS[name], rounds), names


def normal_scores(model: GrowthModel, examples: Examples, are_daily: bool) -> np.ndarray:
    """Of the later counts, by example and knot from 1; or NaN."""
    predictors = Predictors(
        model.predictors, examples.values, examples.suggestions, examples.now, examples.floor, are_daily
    )
    quantiles = np.asarray(reported_quantiles(model.outputs(predictors), examples))[:, : len(KNOTS) - 1]
    logs = np.log(examples.later[:, : len(KNOTS) - 1] + examples.floor[:, None])[..., None]
    passed = ((logs - quantiles[..., :-1]) / (np.diff(quantiles) + 1e-9)).clip(0, 1)
    return SCORES[0] + passed @ np.diff(SCORES)


def correlation_of(scores: np.ndarray, weights: np.ndarray) -> np.ndarray:
    is_known = np.isfinite(scores)
    known = np.nan_to_num(scores)
    moments = (known.T * weights) @ known / ((is_known.T * weights) @ is_known)
    variances, axes = np.linalg.eigh(moments)
    moments = (axes * np.maximum(variances, 0.01)) @ axes.T
    later = moments / np.sqrt(np.outer(np.diag(moments), np.diag(moments)))
    first = _FIRST_KNOT_LIKENESS * later[:1]
    return np.block([[np.ones((1, 1)), first], [first.T, later]])


def train(examples: Examples, names: tuple[tuple[str, str], ...], fold: str | None) -> GrowthModel:
    examples = without(examples, fold)
    is_setting = np.array([group == SETTING for group, _ in names], np.float32)
    settings = {kind: one for kind, one in SETTINGS.items() if fold is None or kind == FOLDS[fold]}
    members = {
        kind: [train_member(examples, is_setting, own, seed) for seed in range(own.members)]
        for kind, own in settings.items()
    }
    rows = np.bincount(examples.sets[examples.forms == TOGETHER], minlength=len(SETS)).tolist()
    about = {
        "made_by": "make tune",
        "date": datetime.date.today().isoformat(),
        "method": "The mean of neural networks, trained by the pinball loss. See docs/methods/default-forecaster.md.",
        "left_out": fold,
        "settings": {kind: own._asdict() for kind, own in settings.items()},
        "forecasts_by_data_set": {name: count for name, count in zip(SETS, rows, strict=True) if count},
    }
    model = GrowthModel(about, names, members, np.zeros(0))
    # Small counts' errors are mostly Poisson's, which the paths add by themselves.
    is_telling = (examples.forms == TOGETHER) & (examples.now > np.log(_MANY_CASES)) & (examples.step_days == 7)
    are_daily = WEEKLY not in members
    telling = examples.where(is_telling & (examples.are_daily == are_daily))
    return replace(model, correlation=correlation_of(normal_scores(model, telling, are_daily), telling.weights))


def train_and_write(examples: Examples, names: tuple[tuple[str, str], ...], fold: str | None) -> None:
    text = train(examples, names, fold).text
    for path in [MODEL_FILE if fold is None else model_file(fold), *[KEPT_MODEL] * (fold == KEPT_FOLD)]:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
        print("Wrote", path, flush=True)


def workers() -> ProcessPoolExecutor:
    """The networks are too small to gain from threads."""
    os.environ |= {"OPENBLAS_NUM_THREADS": "1", "XLA_FLAGS": "--xla_cpu_multi_thread_eigen=false"}
    return ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn"))


if __name__ == "__main__":
    with workers() as pool:
        parts, names = zip(*pool.map(examples_of_set, SETS), strict=True)
        everything = Examples.joined(parts)

        folds = list(FOLDS) if sys.argv[1:] == ["held-out"] else (None, *FOLDS)
        list(pool.map(train_and_write, [everything] * len(folds), [names[0]] * len(folds), folds))
