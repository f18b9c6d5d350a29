"""Solve a problem's runs: every compartment on every day, with an error of at most 1e-5."""

import math
import os
import subprocess
import sys
from collections.abc import Callable

import numpy as np
from contest import Way, first_call

from works.problems import QUARANTINE, Problem, usual_slopes

MOST_ERROR = 1e-5
TOLERANCES = [float(f"{digit}e-{power}") for power in range(3, 13) for digit in (3, 1)]
# The error is checked on this many runs, and diffrax is given as many at a time.
_CHECKED = 256

# From a tolerance to a function that solves rows of values. Its results are by run, day and compartment.
Solver = Callable[[Problem, float], Callable[[np.ndarray], np.ndarray]]


def by_odeint(problem: Problem, tolerance: float, slopes: Callable | None = None) -> Callable:
    from scipy.integrate import odeint

    given = slopes or problem.tuned, problem.initial, problem.grid
    return lambda values: np.array(
        [odeint(*given, tuple(row), rtol=tolerance, atol=tolerance) for row in values.tolist()]
    )


def by_usual_odeint(problem: Problem, tolerance: float) -> Callable:
    return by_odeint(problem, tolerance, usual_slopes)


def by_numba_odeint(problem: Problem, tolerance: float) -> Callable:
    import numba

    functions = {"sigmoid": lambda x: 1 / (1 + math.exp(-x)), "cos": lambda x: math.cos(x)}
    function, traced = numba.njit(functions[problem.function]), numba.njit(problem.traced, inline="always")

    @numba.njit
    def slopes(state: np.ndarray, t: float, first: float, second: float, third: float) -> np.ndarray:
        return np.array(traced(state, t, first, second, third, function))

    return by_odeint(problem, tolerance, slopes)


def by_diffrax(problem: Problem, tolerance: float) -> Callable:
    os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false"
    import diffrax
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)
    function = {"sigmoid": jax.nn.sigmoid, "cos": jnp.cos}[problem.function]

    def slopes(t: float, state: jax.Array, values: jax.Array) -> jax.Array:
        return jnp.stack(problem.traced(state, t, *values, function))

    def solve(values: jax.Array) -> jax.Array:
        options = {
            "saveat": diffrax.SaveAt(ts=problem.grid),
            "stepsize_controller": diffrax.PIDController(tolerance, tolerance),
            "throw": False,
        }
        term, initial = diffrax.ODETerm(slopes), jnp.array(problem.initial, float)
        return diffrax.diffeqsolve(term, diffrax.Tsit5(), 0, problem.days, 0.5, initial, values, **options).ys

    batch = jax.jit(jax.vmap(solve))
    # In blocks that stay in the cache, which is quicker than one large batch.
    return lambda values: np.concatenate([batch(values[k : k + _CHECKED]) for k in range(0, len(values), _CHECKED)])


def by_heyoka(problem: Problem, tolerance: float) -> Callable:
    import heyoka as hy

    names, lanes = hy.make_vars(*(f"x{k}" for k in range(len(problem.initial)))), 2 * hy.recommended_simd_size()
    # Its tolerance is relative to the largest variable, so all are brought to one size.
    units = {k: float(unit) for k, unit in enumerate(problem.units) if unit != 1}
    state = [name * units[k] if k in units else name for k, name in enumerate(names)]
    slopes = problem.traced(state, hy.time, *(hy.par[k] for k in range(3)), getattr(hy, problem.function))
    equations = [(names[k], slope / units[k] if k in units else slope) for k, slope in enumerate(slopes)]
    initial = np.tile(np.divide(problem.initial, problem.units)[:, None], lanes)
    solver = hy.taylor_adaptive_batch(equations, initial, tol=tolerance, fast_math=True)
    grid = np.tile(problem.grid[:, None], lanes)

    def solve(values: np.ndarray) -> np.ndarray:
        results = np.empty((len(values) // lanes, len(grid), len(initial), lanes))
        for result, block in zip(results, values.reshape(-1, lanes, 3), strict=True):
            solver.set_time(0.0)
            solver.state[:], solver.pars[:] = initial, block.T
            result[:] = solver.propagate_grid(grid)[-1]
        for k, unit in units.items():
            results[:, :, k] *= unit
        return results.transpose(0, 3, 1, 2)

    return solve


def by_seirkit(problem: Problem, tolerance: float, **options: object) -> Callable:
    import seirkit as sk

    model = sk.load_model(problem.path)

    def solve(values: np.ndarray) -> object:
        given = dict(zip(problem.ranges, values.T if len(values) > 1 else values[0].tolist(), strict=True))
        keep = model.compartments
        return sk.simulate(model, problem.days, parameters=given, keep=keep, tolerance=tolerance, **options)

    return solve


def _error(result: object, exact: np.ndarray) -> float:
    """The largest, as a share of the compartment's peak in that run."""
    values = np.stack(list(result.values()), axis=-1) if hasattr(result, "data_vars") else result.reshape(exact.shape)
    return float((np.abs(values - exact) / exact.max(axis=1, keepdims=True)).max())


def batch(problem: Problem, solver: Solver, runs: int, tolerances: list[float] = TOLERANCES) -> Way:
    """With the loosest tolerance that is accurate enough."""
    checked, values = problem.values[:_CHECKED], problem.values[:runs]
    exact = by_odeint(problem, 1e-12)(checked)
    compiling = first_call(lambda: solver(problem, 1e-6)(checked))
    for tolerance in tolerances:
        if (error := _error(solver(problem, tolerance)(checked), exact)) <= MOST_ERROR:
            break
    else:
        raise RuntimeError(f"{solver} is never accurate enough")
    solve = solver(problem, tolerance)
    solve(values)

    def work() -> int:
        solve(values)
        return runs

    return Way(work, f"tolerance {tolerance:g}, error {error:.0e}", compiling)


def first_result(name: str) -> Way:
    """From a fresh process. Ours has its solvers on disk, as after any first use, but no model."""
    code = f"from works import equations as e; e.by_{name}(e.QUARANTINE, 1e-6)(e.QUARANTINE.values[:1])"

    def work() -> int:
        subprocess.run([sys.executable, "-c", code], cwd=QUARANTINE.path.parent, check=True)
        return 1

    work()
    return Way(work)
