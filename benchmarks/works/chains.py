"""SEIR among 100,000 people for 200 days, as a Markov chain."""

import itertools

import numpy as np
from contest import Way, first_call

PEOPLE, SEED, DAYS = 100_000, 20, 200
BETA, SIGMA, GAMMA = 0.5, 0.2, 0.2
# Steps of a day lengthen the illness, and so enlarge the outbreak.
FINAL_SIZES = {"gillespie": 0.893, "binomial": 0.917}


def _checked(method: str, recovered: np.ndarray) -> int:
    """Both sides must do the same work. Returns the number of runs."""
    if abs(np.mean(recovered) / PEOPLE - FINAL_SIZES[method]) > 0.01:
        raise RuntimeError(f"the final size is {np.mean(recovered) / PEOPLE:.3f}, not {FINAL_SIZES[method]}")
    return len(recovered)


def by_seirkit(method: str, runs: int, threads: int | None = None) -> Way:
    import seirkit as sk

    flows = {
        "infection": f"S -> E: {BETA} * S * I / N",
        "onset": f"E -> I: {SIGMA} * E",
        "recovery": f"I -> R: {GAMMA} * I",
    }
    model = sk.Model(compartments={"S": PEOPLE - SEED, "E": 0, "I": SEED, "R": 0}, flows=flows)
    # Each peer's own outputs: epydemix counts the flows too.
    options = {"step": 1} if method == "binomial" else {"keep": model.compartments}

    def work() -> int:
        result = sk.simulate(model, DAYS, method=method, runs=runs, threads=threads, **options)
        return _checked(method, result.R.values[:, -1])

    return Way(work, compiling=first_call(work))


def by_epydemix() -> Way:
    import epydemix

    model = epydemix.EpiModel(compartments=list("SEIR"), default_population_size=PEOPLE)
    model.add_transition(source="S", target="E", params=(BETA, "I"), kind="mediated")
    model.add_transition(source="E", target="I", params=SIGMA, kind="spontaneous")
    model.add_transition(source="I", target="R", params=GAMMA, kind="spontaneous")
    initial = {name: np.array([people]) for name, people in zip("SEIR", (PEOPLE - SEED, 0, SEED, 0), strict=True)}

    def work() -> int:
        dates = {"start_date": "2020-01-01", "end_date": "2020-07-18"}
        results = model.run_simulations(**dates, initial_conditions_dict=initial, Nsim=20)
        return _checked("binomial", results.get_stacked_compartments()["R_total"][:, -1])

    return Way(work, compiling=first_call(work))


def by_rebop() -> Way:
    import rebop

    system, seeds = rebop.Gillespie(), itertools.count()
    system.add_reaction(BETA / PEOPLE, ["S", "I"], ["E", "I"])
    system.add_reaction(SIGMA, ["E"], ["I"])
    system.add_reaction(GAMMA, ["I"], ["R"])

    def work() -> int:
        runs = [
            system.run({"S": PEOPLE - SEED, "I": SEED}, tmax=DAYS, nb_steps=DAYS, rng=next(seeds)) for _ in range(8)
        ]
        return _checked("gillespie", np.array([run.R.values[-1] for run in runs]))

    return Way(work, compiling=first_call(work))
