"""Five parameters of the quarantine model, from Wuhan's cases. Every way samples the same density.

The unit is an effective sample of the worst parameter. Ours is a whole fit, with its search and warm-up. The peers
are charged for neither.
"""

import itertools
import math
from pathlib import Path

import numpy as np
from contest import Way, first_call

DISPERSION, JUMP = 3.0, 12_364
BOUNDS = {"c": (0.5, 4), "q_E1": (0.35, 0.85), "delta_I1": (0.33, 0.88), "a": (0.01, 3), "t0": (0, 60)}
LOWER, UPPER = np.array(list(BOUNDS.values())).T
WUHAN = Path(__file__).parents[2] / "src/seirkit/_data/figures/wuhan.csv"
CASES = np.diff(np.loadtxt(WUHAN, delimiter=",", skiprows=1, usecols=1))
DAYS = np.arange(len(CASES) + 1.0)
INITIAL = [11_800_000, 0, 2000, 0, 1000, 0]


def _slopes(state: list, response: float, c: float, q_e1: float, delta_i1: float) -> list:
    """The jump is 0.1% of S. Leaving it out of the state spares the peers a second solve."""
    s, sq, e, eq, i, _ = state
    tracing, admission = (0.35 + (q_e1 - 0.35) * response) * e, (0.33 + (delta_i1 - 0.33) * response) * i
    infection, quarantine = c * 0.28446 * (e + i) * s / 11_803_508, 1.8e-7 * s - sq / 14
    return [
        -infection - quarantine,
        quarantine,
        infection - e / 7 - tracing,
        tracing - 0.13 * eq,
        e / 7 - admission - 0.11027 * i,
        0.13 * eq + admission,
    ]


def _log_likelihood(admitted: np.ndarray, xp: object = np) -> np.ndarray:
    mean = xp.maximum(admitted, 1e-8) + JUMP * (DAYS[1:] == 20)
    return (-DISPERSION * xp.log1p(mean / DISPERSION) - CASES * xp.log1p(DISPERSION / mean)).sum(axis=-1)


def _model() -> object:
    import seirkit as sk

    seen = {
        "new": ["admission", "traced_admission"],
        "dispersion": DISPERSION,
        "changes": [{"at": 20, "backlog": JUMP}],
    }
    return sk.load_model("ma-bao").updated(events=None, observations={"cases": seen})


def _medians(values: object) -> str:
    return "medians " + " ".join(f"{one:.3g}" for one in values)


def by_seirkit() -> Way:
    import seirkit as sk

    model, seeds, fits = _model(), itertools.count(), []

    def work() -> float:
        fits[:] = [sk.fit(model, WUHAN, method="mcmc", seed=next(seeds)).parameters]
        return fits[0].effective_samples.min()

    compiling = first_call(work)
    return Way(work, _medians(fits[0].estimate[list(BOUNDS)]), compiling)


def by_nuts() -> Way:
    """With a dense mass matrix, and forward differentiation, which is the quicker for five parameters."""
    import diffrax
    import jax
    import jax.numpy as jnp
    import numpyro
    from numpyro.diagnostics import effective_sample_size
    from numpyro.infer import NUTS, init_to_value

    jax.config.update("jax_enable_x64", True)

    def slopes(t: float, state: jax.Array, values: jax.Array) -> jax.Array:
        return jnp.stack(_slopes(state, jax.nn.sigmoid(values[3] * (t - values[4])), *values[:3]))

    def density() -> None:
        values = numpyro.sample("values", numpyro.distributions.Uniform(LOWER, UPPER))
        options = {"saveat": diffrax.SaveAt(ts=DAYS), "stepsize_controller": diffrax.PIDController(1e-5, 1e-3)}
        options |= {"adjoint": diffrax.ForwardMode(), "throw": False, "max_steps": 512}
        term, initial = diffrax.ODETerm(slopes), jnp.array(INITIAL, float)
        course = diffrax.diffeqsolve(term, diffrax.Tsit5(), 0, DAYS[-1], 0.5, initial, values, **options).ys
        numpyro.factor("cases", _log_likelihood(jnp.diff(course[:, -1]), jnp))

    start = init_to_value(values={"values": jnp.array([1.8, 0.7, 0.6, 0.3, 18.0])})
    kernel = NUTS(density, dense_mass=True, init_strategy=start, forward_mode_differentiation=True)
    states, draws = [], []

    @jax.jit
    def hundred(state: object) -> tuple:
        return jax.lax.scan(lambda one, _: (new := kernel.sample(one, (), {}), new.z["values"]), state, length=100)

    def advance() -> None:
        state, unbounded = hundred(states.pop())
        states.append(state)
        draws.append(LOWER + (UPPER - LOWER) * np.asarray(jax.nn.sigmoid(unbounded)))

    compiling = first_call(lambda: (states.append(kernel.init(jax.random.key(0), 400, None, (), {})), advance()))
    for _ in range(13):
        advance()
    chain = np.concatenate(draws[4:])
    worth = 100 * effective_sample_size(chain[None]).min() / len(chain)
    return Way(lambda: advance() or worth, _medians(np.median(chain, axis=0)), compiling)


def by_emcee() -> Way:
    """Over odeint on plain floats. A step's worth is measured on a long run over our own solver."""
    import emcee
    from scipy.integrate import odeint

    import seirkit as sk

    def slopes(state: np.ndarray, t: float, c: float, q_e1: float, delta_i1: float, a: float, t0: float) -> list:
        return _slopes(state.tolist(), 1 / (1 + math.exp(-a * (t - t0))), c, q_e1, delta_i1)

    def over_odeint(point: np.ndarray) -> float:
        if ((point < LOWER) | (point > UPPER)).any():
            return -np.inf
        return _log_likelihood(
            np.diff(odeint(slopes, INITIAL, DAYS, tuple(point.tolist()), rtol=1e-6, atol=1e-6)[:, -1])
        )

    def over_simulate(points: np.ndarray) -> np.ndarray:
        table, names = (
            dict(zip(BOUNDS, points.clip(LOWER, UPPER).T, strict=True)),
            ["new_admission", "new_traced_admission"],
        )
        result = sk.simulate(model, len(CASES), parameters=table, keep=names)
        values = _log_likelihood(sum(result[name].values[:, 1:] for name in names))
        return np.where(((points < LOWER) | (points > UPPER)).any(axis=1), -np.inf, values)

    model, long = _model(), emcee.EnsembleSampler(32, len(BOUNDS), over_simulate, vectorize=True)
    walkers = long.run_mcmc(sk.fit(model, WUHAN, method="mcmc").draws[list(BOUNDS)].to_numpy()[:32], 8000)
    worth, sampler = 32 / long.get_autocorr_time(quiet=True).max(), emcee.EnsembleSampler(32, len(BOUNDS), over_odeint)
    sampler.run_mcmc(walkers.coords, 1)
    return Way(
        lambda: sampler.run_mcmc(None, 10) and 10 * worth, _medians(np.median(long.get_chain(flat=True), axis=0))
    )
