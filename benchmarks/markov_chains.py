"""Time the two random methods beside epydemix and rebop: SEIR among 100,000 people, for 200 days."""

import epydemix
import numpy as np
import rebop
from timing import compare

import seirkit as sk

PEOPLE, SEED, DAYS = 100_000, 20, 200
BETA, SIGMA, GAMMA = 0.5, 0.2, 0.2
MODEL = sk.Model(
    compartments={"S": PEOPLE - SEED, "E": 0, "I": SEED, "R": 0},
    flows={
        "infection": f"S -> E: {BETA} * S * I / N",
        "onset": f"E -> I: {SIGMA} * E",
        "recovery": f"I -> R: {GAMMA} * I",
    },
)


def ours(method: str, runs: int, threads: int | None, **options: object):
    return sk.simulate(MODEL, DAYS, method=method, runs=runs, threads=threads, **options)


def events(susceptible: np.ndarray, ill: np.ndarray, recovered: np.ndarray) -> float:
    """From the last day's values."""
    return float(np.sum((PEOPLE - SEED - susceptible) + (ill + recovered - SEED) + recovered))


def with_epydemix(runs: int = 20) -> int:
    model = epydemix.EpiModel(compartments=list("SEIR"), default_population_size=PEOPLE)
    model.add_transition(source="S", target="E", params=(BETA, "I"), kind="mediated")
    model.add_transition(source="E", target="I", params=SIGMA, kind="spontaneous")
    model.add_transition(source="I", target="R", params=GAMMA, kind="spontaneous")
    initial = {name: np.array([people]) for name, people in zip("SEIR", (PEOPLE - SEED, 0, SEED, 0), strict=True)}
    results = model.run_simulations(
        start_date="2020-01-01", end_date="2020-07-18", initial_conditions_dict=initial, Nsim=runs
    )
    check_size(results.get_stacked_compartments()["R_total"][:, -1], 0.917)
    return runs


def with_rebop(runs: int = 16) -> float:
    system = rebop.Gillespie()
    system.add_reaction(BETA / PEOPLE, ["S", "I"], ["E", "I"])
    system.add_reaction(SIGMA, ["E"], ["I"])
    system.add_reaction(GAMMA, ["I"], ["R"])
    results = [system.run({"S": PEOPLE - SEED, "I": SEED}, tmax=DAYS, nb_steps=DAYS, rng=run) for run in range(runs)]
    last = [np.array([result[name].values[-1] for result in results]) for name in "SIR"]
    check_size(last[2], 0.893)
    return events(*last)


def binomial(threads: int | None, runs: int = 4096) -> int:
    check_size(ours("binomial", runs, threads, step=1).R.values[:, -1], 0.917)
    return runs


def gillespie(runs: int, threads: int | None) -> float:
    result = ours("gillespie", runs, threads, keep=list("SEIR"))
    check_size(result.R.values[:, -1], 0.893)
    return events(*(result[name].values[:, -1] for name in "SIR"))


def check_size(recovered: np.ndarray, share: float) -> None:
    """Both sides must do the same work. Steps of a day lengthen the illness, and so enlarge the outbreak."""
    if abs(recovered.mean() / PEOPLE - share) > 0.01:
        raise RuntimeError(f"the final size is {recovered.mean() / PEOPLE:.3f}, not {share}")


if __name__ == "__main__":
    ways = {"epydemix": with_epydemix, "binomial": lambda: binomial(None), "  one thread": lambda: binomial(1)}
    compare("µs a run", 1e6, ways)
    ways = {
        "rebop": with_rebop,
        "gillespie, 64 runs, one thread": lambda: gillespie(64, 1),
        "  all threads": lambda: gillespie(64, None),
        "  a single run": lambda: gillespie(1, 1),
    }
    compare("ns an event", 1e9, ways)
