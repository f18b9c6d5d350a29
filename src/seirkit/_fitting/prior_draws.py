"""Carry priors forward without data."""

import numpy as np
import pandas as pd

from seirkit._arguments import whole_number
from seirkit._errors import bad_input
from seirkit._files import FilePath
from seirkit._model.model import Model, definition_of
from seirkit._model.priors import hyperparameters_first, place_of, priors_of
from seirkit._observation.unknowns import noise_priors

_MOST_RUNS = 10_000_000


def draw_priors(model: Model | FilePath, runs: int = 1000, *, seed: int = 0, noise: bool = False) -> pd.DataFrame:
    """Draw a model's uncertain values from their priors, to see what it predicts before any data.

    Args:
        model: A `Model`, the path of a model file, or the name of a built-in model.
        runs: The number of draws.
        seed: It fixes every random draw, so the same seed and inputs give the same numbers.
        noise: Whether also to draw each dispersion and weekday factor that the observations leave to be fitted.
            `simulate` needs those with `observe=True`.

    Returns:
        A row for each draw, and a column for each value that has a prior or bounds. Pass it to `simulate` as its
        `parameters`.

    Examples:
        >>> import seirkit as sk
        >>> draws = sk.draw_priors("sir", runs=200)
        >>> sorted(draws.columns)
        ['R0', 'initial_infectious']
        >>> runs = sk.simulate("sir", days=60, parameters=draws)
    """
    definition = definition_of(model)
    priors = priors_of(definition)
    if not (priors or (noise and noise_priors(definition))):
        hint = 'Give one a prior, like R0 = { value = 2.5, prior = "normal(2.5, 0.1)" }.'
        raise bad_input(definition.origin, "no parameter has a prior or bounds", hint)
    for name, belief in priors.items():
        if not (belief.is_proper or belief.pooled):
            problem = "there is no way to draw evenly from an infinite range"
            raise bad_input(place_of(definition, name), problem, "Give a prior, or two finite bounds.")
    random = np.random.default_rng(whole_number(seed, "seed", 0, 2**64))
    shares = random.random((whole_number(runs, "runs", 1, _MOST_RUNS), len(priors)))
    draws = dict(zip(priors, shares.T, strict=True))
    for name in hyperparameters_first(definition, priors):
        belief = priors[name]
        with np.errstate(all="ignore"):
            draws[name] = (belief.given(draws) if belief.pooled else belief).quantile(draws[name])
        if belief.pooled and np.isnan(draws[name]).any():
            problem = f"the arguments of {belief.pooled.text} can be out of range"
            raise bad_input(place_of(definition, name), problem, "Give them priors or bounds that keep them positive.")
    for name, belief in noise_priors(definition).items() if noise else ():
        draws[name] = belief.quantile(random.random(len(shares)))
    return pd.DataFrame(draws)
