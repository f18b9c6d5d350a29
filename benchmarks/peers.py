"""Run seirkit beside its peers. Name some of the contests below to run only those."""

import sys
from functools import partial
from pathlib import Path

from contest import CORES, Entry, contest
from works import chains, equations, functions, posterior
from works.equations import batch
from works.problems import QUARANTINE, SEASONS, Problem


def _peers(problem: Problem) -> list[Entry]:
    share = problem.runs // CORES
    return [
        Entry("odeint, tuned", partial(batch, problem, equations.by_odeint, 64), CORES),
        Entry("odeint, with Numba", partial(batch, problem, equations.by_numba_odeint, 64), CORES),
        Entry("diffrax under vmap", partial(batch, problem, equations.by_diffrax, share), CORES),
        Entry("heyoka in batch mode", partial(batch, problem, equations.by_heyoka, share), CORES),
    ]


def _ours(problem: Problem, **other: object) -> list[Entry]:
    [(option, value)] = other.items()
    return [
        Entry("seirkit", partial(batch, problem, equations.by_seirkit, problem.runs)),
        Entry(
            f"  with {option}={value}", partial(batch, problem, partial(equations.by_seirkit, **other), problem.runs)
        ),
        Entry("  at its usual tolerance", partial(batch, problem, equations.by_seirkit, problem.runs, [1e-6])),
    ]


def batches() -> None:
    usual = Entry("odeint, as usually typed, one core", partial(batch, QUARANTINE, equations.by_usual_odeint, 64))
    contest("A batch of runs", "µs a run", 1e6, [*_ours(QUARANTINE, threads=1), usual, *_peers(QUARANTINE)], rounds=15)


def seasons() -> None:
    contest("A batch of ten years", "µs a run", 1e6, [*_ours(SEASONS, step=1), *_peers(SEASONS)], rounds=15)


def one_run() -> None:
    solvers = {
        "seirkit": equations.by_seirkit,
        "odeint, as usually typed": equations.by_usual_odeint,
        "odeint, tuned": equations.by_odeint,
        "odeint, with Numba": equations.by_numba_odeint,
    }
    entries = [Entry(name, partial(batch, QUARANTINE, one, 1)) for name, one in solvers.items()]
    contest("One run", "µs", 1e6, entries, rounds=15)


def rate_forms() -> None:
    for name in functions.MODELS:
        entries = [Entry(form, partial(functions.with_form, name, form)) for form in functions.FORMS]
        contest(f"The rates of {Path(name).stem}", "µs a run", 1e6, entries, rounds=15)


def new_model() -> None:
    entries = [Entry(name, partial(equations.first_result, name)) for name in ("seirkit", "diffrax")]
    contest("A new model, from a fresh process", "s", 1, entries, rounds=5)


def posteriors() -> None:
    entries = [
        Entry("seirkit", posterior.by_seirkit),
        Entry("NumPyro's NUTS over diffrax", posterior.by_nuts, CORES),
        Entry("emcee over tuned odeint", posterior.by_emcee, CORES),
    ]
    contest("A posterior", "ms a sample", 1e3, entries, rounds=7)


def markov_chains() -> None:
    for method, runs, peer in (("gillespie", 64, chains.by_rebop), ("binomial", 4096, chains.by_epydemix)):
        entries = [
            Entry("seirkit", partial(chains.by_seirkit, method, runs)),
            Entry("  on one thread", partial(chains.by_seirkit, method, runs, 1)),
            Entry(peer.__name__.removeprefix("by_"), peer, CORES),
        ]
        contest(f"An ensemble by {method}", "µs a run", 1e6, entries)


def cities() -> None:
    from cities import DATA
    from works.network import on_cities

    if not DATA.exists():
        print(f"\nThe 375 cities were left out, since {DATA} is missing. Set SEIRKIT_TEST_DATA.")
    for error in (1e-5, 1e-7) if DATA.exists() else ():
        entries = [Entry(name, partial(on_cities, name == "seirkit", error)) for name in ("seirkit", "solve_ivp")]
        contest(f"375 cities, error at most {error:g}", "ms", 1e3, entries)


def peak() -> None:
    from works.peak import report

    report()


if __name__ == "__main__":
    every = batches, seasons, one_run, rate_forms, new_model, posteriors, markov_chains, cities, peak
    contests = {one.__name__: one for one in every}
    for name in sys.argv[1:] or contests:
        contests[name]()
