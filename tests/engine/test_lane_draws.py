"""The draws that a whole block makes at once, against SciPy's distributions."""

import numpy as np
import pytest
from builders import inflow
from outbreaks import quietly
from scipy import special, stats

import seirkit as sk
from seirkit._engine.stochastic.lane_draws import LEAST_VARIANCE, expansion, quantile_in_full

RUNS = 400_000


def counts_with(variance, chance):
    if not chance:
        return variance, stats.poisson(variance)
    trials = np.ceil(variance / chance / (1 - chance))
    return trials * chance, stats.binom(trials, chance)


@pytest.mark.parametrize("chance", [0, 1e-4, 0.03, 0.2, 0.4, 0.5])
def test_the_expansion_is_within_its_bound_wherever_one_count_gives_way_to_the_next(chance):
    for variance in np.geomspace(LEAST_VARIANCE, 1e5, 40):
        mean, exact = counts_with(variance, chance)
        sd = np.sqrt(mean * (1 - chance))
        counts = np.arange(max(1, int(mean - 9 * sd)), mean + 12 * sd)
        normals = np.where(counts < mean, special.ndtri(exact.cdf(counts - 1)), -special.ndtri(exact.sf(counts - 1)))
        used = np.abs(normals) < min(sd, 8.5)
        quantiles, errors = expansion(normals[used], mean, chance, sd)
        assert (np.abs(quantiles - counts[used]) < errors).all()


@pytest.mark.parametrize("variance, chance", [(10, 0), (10, 0.5), (13.3, 0.1), (900, 0), (2500, 0.3)])
def test_a_quantile_in_full_is_scipys(variance, chance):
    mean, exact = counts_with(variance, chance)
    normals = np.linspace(-7, 6, 131) + 0.013
    assert [quantile_in_full(one, mean, chance) for one in normals] == exact.ppf(special.ndtr(normals)).tolist()


def assert_follows(drawn, exact):
    edges = np.unique(exact.ppf([1e-4, 1e-3, *np.linspace(0.01, 0.99, 40), 0.999, 0.9999]))
    edges = edges[exact.sf(edges) > 2e-5]
    seen = np.bincount(np.searchsorted(edges, drawn), minlength=len(edges) + 1)
    assert stats.chisquare(seen, len(drawn) * np.diff([0, *exact.cdf(edges), 1])).pvalue > 1e-3


def one_step(model, **options):
    return quietly(sk.simulate, model, 1, method="binomial", step=1, runs=RUNS, keep="X", **options).X.values[:, 1]


@pytest.mark.parametrize(
    "people, chance",
    [
        (1, 0.3),
        (39, 0.5),
        (41, 0.5),
        (1000, 2e-5),
        (1000, 0.0099),
        (1000, 0.011),
        (300, 0.97),
        (3000, 0.9),
        (1e11, 1e-10),
        (1e12, 0.2),
    ],
)
def test_those_who_leave_are_binomial(people, chance):
    model = sk.Model(
        compartments={"S": people, "X": 0}, parameters={"rate": -np.log1p(-chance)}, flows={"out": "S -> X: rate * S"}
    )
    assert_follows(one_step(model), stats.binom(int(people), chance))


@pytest.mark.parametrize("mean", [0.002, 0.8, 9.9, 10.1, 70, 1e9])
def test_those_who_arrive_are_poisson(mean):
    assert_follows(one_step(inflow("rate", parameters={"rate": mean})), stats.poisson(mean))


@pytest.mark.parametrize("variance", [0.01, 0.9, 2.816])
def test_with_gamma_noise_they_are_negative_binomial(variance):
    flows = {"arrivals": {"move": "-> X: 50", "noise": "sqrt(variance)"}}
    model = sk.Model(compartments={"X": 0}, parameters={"variance": variance}, flows=flows)
    assert_follows(one_step(model), stats.nbinom(1 / variance, 1 / (1 + 50 * variance)))
