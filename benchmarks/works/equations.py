"""Ma and Bao's quarantine model for 120 days: every compartment on every day, with an error of at most 1e-5."""

import functools
import math
import os
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
from contest import Way, first_call

MODEL_FILE = Path(__file__).parents[1] / "quarantine.toml"
DAYS, RUNS, CHECKED, MOST_ERROR = 120, 8192, 256, 1e-5
GRID = np.arange(DAYS + 1.0)
INITIAL = [11_800_000, 0, 2000, 0, 1000, 485, 23, 0]
RANGES = {"c": (1.6, 2.4), "a": (0.05, 0.2), "t0": (15, 27)}
VALUES = np.random.default_rng(1).uniform(*np.transpose(list(RANGES.values())), (RUNS, len(RANGES)))
TOLERANCES = [float(f"{digit}e-{power}") for power in range(3, 13) for digit in (3, 1)]

# From a tolerance to a function that solves rows of values. Its results are by run, day and compartment.
Solver = Callable[[float], Callable[[np.ndarray], np.ndarray]]


def usual_slopes(state: np.ndarray, t: float, c: float, a: float, t0: float) -> list[float]:
    """The equations as they are usually typed for odeint."""
    s, sq, e, eq, i, h, _, _ = state
    response = 1 / (1 + np.exp(-a * (t - t0)))
    q_e, delta_i = 0.35 + 0.5 * response, 0.33 + 0.55 * response
    infection = c * 0.28446 * (e + i) * s / state.sum()
    return [
        -infection + sq / 14 - 1.8e-7 * s,
        1.8e-7 * s - sq / 14,
        infection - (1 / 7 + q_e) * e,
        q_e * e - 0.13 * eq,
        e / 7 - (delta_i + 0.11027) * i,
        0.13 * eq + delta_i * i - 0.11027 * h,
        0.11 * (i + h),
        2.7e-4 * (i + h),
    ]


def tuned_slopes(state: np.ndarray, t: float, c: float, a: float, t0: float) -> list[float]:
    """The same on plain floats, which are quicker than NumPy's scalars."""
    s, sq, e, eq, i, h, r, d = state.tolist()
    response = 1 / (1 + math.exp(-a * (t - t0)))
    tracing, admission = (0.35 + 0.5 * response) * e, (0.33 + 0.55 * response) * i
    infection = c * 0.28446 * (e + i) * s / (s + sq + e + eq + i + h + r + d)
    quarantine = 1.8e-7 * s - sq / 14
    return [
        -infection - quarantine,
        quarantine,
        infection - e / 7 - tracing,
        tracing - 0.13 * eq,
        e / 7 - admission - 0.11027 * i,
        0.13 * eq + admission - 0.11027 * h,
        0.11 * (i + h),
        2.7e-4 * (i + h),
    ]


def _symbolic_slopes(state: list, response: object, c: object, unit: float = 1) -> list:
    """For libraries that trace or build expressions. S is counted in that `unit`."""
    s, sq, e, eq, i, h, r, d = state
    s = s * unit if unit != 1 else s
    tracing, admission = (0.35 + 0.5 * response) * e, (0.33 + 0.55 * response) * i
    infection = c * 0.28446 * (e + i) * s / (s + sq + e + eq + i + h + r + d)
    quarantine, onset, traced, ill = 1.8e-7 * s - sq / 14.0, e / 7.0, 0.13 * eq, i + h
    return [
        (-infection - quarantine) / unit,
        quarantine,
        infection - onset - tracing,
        tracing - traced,
        onset - admission - 0.11027 * i,
        traced + admission - 0.11027 * h,
        0.11 * ill,
        2.7e-4 * ill,
    ]


def by_odeint(tolerance: float, slopes: Callable = tuned_slopes) -> Callable:
    from scipy.integrate import odeint

    options = {"rtol": tolerance, "atol": tolerance}
    return lambda values: np.array([odeint(slopes, INITIAL, GRID, tuple(row), **options) for row in values.tolist()])


by_usual_odeint = functools.partial(by_odeint, slopes=usual_slopes)


def by_diffrax(tolerance: float) -> Callable:
    os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false"
    import diffrax
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)

    def slopes(t: float, state: jax.Array, values: jax.Array) -> jax.Array:
        return jnp.stack(_symbolic_slopes(state, jax.nn.sigmoid(values[1] * (t - values[2])), values[0]))

    def solve(values: jax.Array) -> jax.Array:
        options = {
            "saveat": diffrax.SaveAt(ts=GRID),
            "stepsize_controller": diffrax.PIDController(tolerance, tolerance),
        }
        term, initial = diffrax.ODETerm(slopes), jnp.array(INITIAL, float)
        return diffrax.diffeqsolve(term, diffrax.Tsit5(), 0, DAYS, 0.5, initial, values, throw=False, **options).ys

    batch = jax.jit(jax.vmap(solve))
    # In blocks that stay in the cache, which is quicker than one large batch.
    return lambda values: np.concatenate([batch(values[k : k + CHECKED]) for k in range(0, len(values), CHECKED)])


def by_heyoka(tolerance: float) -> Callable:
    import heyoka as hy

    # Its tolerance is relative to the largest variable, so S is brought to the size of the others.
    names, lanes, unit = hy.make_vars(*["s", "q", "e", "f", "i", "h", "r", "d"]), 2 * hy.recommended_simd_size(), 1000.0
    slopes = _symbolic_slopes(names, hy.sigmoid(hy.par[1] * (hy.time - hy.par[2])), hy.par[0], unit)
    initial = np.tile(np.array([INITIAL[0] / unit, *INITIAL[1:]])[:, None], lanes)
    solver = hy.taylor_adaptive_batch(list(zip(names, slopes, strict=True)), initial, tol=tolerance, fast_math=True)
    grid = np.tile(GRID[:, None], lanes)

    def solve(values: np.ndarray) -> np.ndarray:
        results = np.empty((len(values) // lanes, len(GRID), len(INITIAL), lanes))
        for result, block in zip(results, values.reshape(-1, lanes, 3), strict=True):
            solver.set_time(0.0)
            solver.state[:], solver.pars[:] = initial, block.T
            result[:] = solver.propagate_grid(grid)[-1]
        results[:, :, 0] *= unit
        return results.transpose(0, 3, 1, 2)

    return solve


def by_seirkit(tolerance: float, threads: int | None = None) -> Callable:
    import seirkit as sk

    model = sk.load_model(MODEL_FILE)

    def solve(values: np.ndarray) -> object:
        given = dict(zip(RANGES, values.T if len(values) > 1 else values[0].tolist(), strict=True))
        return sk.simulate(model, DAYS, parameters=given, keep=model.compartments, tolerance=tolerance, threads=threads)

    return solve


def _error(result: object, exact: np.ndarray) -> float:
    """The largest, as a share of the compartment's peak in that run."""
    values = np.stack(list(result.values()), axis=-1) if hasattr(result, "data_vars") else result.reshape(exact.shape)
    return float((np.abs(values - exact) / exact.max(axis=1, keepdims=True)).max())


def batch(solver: Solver, runs: int, tolerances: list[float] = TOLERANCES) -> Way:
    """With the loosest tolerance that is accurate enough."""
    exact = by_odeint(1e-12)(VALUES[:CHECKED])
    compiling = first_call(lambda: solver(1e-6)(VALUES[:CHECKED]))
    for tolerance in tolerances:
        if (error := _error(solver(tolerance)(VALUES[:CHECKED]), exact)) <= MOST_ERROR:
            break
    else:
        raise RuntimeError(f"{solver} is never accurate enough")
    solve = solver(tolerance)
    solve(VALUES[:runs])

    def work() -> int:
        solve(VALUES[:runs])
        return runs

    return Way(work, f"tolerance {tolerance:g}, error {error:.0e}", compiling)


def first_result(name: str) -> Way:
    """From a fresh process. Ours has its solvers on disk, as after any first use, but no model."""
    code = f"from works import equations as e; e.by_{name}(1e-6)(e.VALUES[:1])"

    def work() -> int:
        subprocess.run([sys.executable, "-c", code], cwd=MODEL_FILE.parent, check=True)
        return 1

    work()
    return Way(work)
