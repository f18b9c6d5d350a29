"""Time the migration model on China's cities beside NumPy and scipy.sparse, and see how it scales."""

import resource
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import xarray as xr
from cities import DATA, cities, flows
from scipy import sparse
from scipy.integrate import solve_ivp
from timing import compare, seconds

import seirkit as sk

DAYS, NAMES = 120, ["S", "SQ", "E", "EQ", "I", "H", "R", "D"]


def migration(places: pd.DataFrame, routes: pd.DataFrame, origin: str) -> sk.Model:
    keys = {"table": places, "flows": routes, "scale": None, "set": {origin: {"E": 2000, "I": 1000}}}
    return sk.load_model("ma-bao-migration").updated(regions=keys)


def with_scipy(people: np.ndarray, matrix: sparse.csr_array, origin: int, tolerance: float) -> np.ndarray:
    into, out = matrix.T.tocsr(), matrix.sum(axis=1)

    def slopes(t: float, state: np.ndarray) -> np.ndarray:
        s, sq, e, eq, i, h, _, _ = y = state.reshape(8, -1)
        shares = y[[0, 2, 4, 6]] / y[:7].sum(axis=0)
        arriving, leaving = (into @ shares.T).T, out * shares
        response = 1 / (1 + np.exp(-0.08 * (t - 21)))
        tracing, admission = (0.35 + 0.5 * response) * e, (0.33 + 0.55 * response) * i
        infection, quarantine, onset, traced, ill = (
            2 * 0.28446 * (e + i) * shares[0],
            1.8e-7 * s - sq / 14,
            e / 7,
            0.13 * eq,
            i + h,
        )
        return np.concatenate([
            arriving[0] - leaving[0] - infection - quarantine,
            quarantine,
            arriving[1] - leaving[1] + infection - onset - tracing,
            tracing - traced,
            onset - admission - 0.11027 * i - leaving[2],
            traced + admission - 0.11027 * h + arriving[2],
            0.11 * ill + arriving[3] - leaving[3],
            2.7e-4 * ill,
        ])  # fmt: skip

    initial = np.zeros((8, len(people)))
    initial[0] = people
    initial[[0, 2, 4], origin] += -3000, 2000, 1000
    solution = solve_ivp(slopes, (0, DAYS), initial.ravel(), t_eval=np.arange(DAYS + 1), rtol=tolerance, atol=tolerance)
    return solution.y.reshape(8, len(people), -1).transpose(0, 2, 1)


def on_cities() -> None:
    """Each route has its mean over the 14 days, both ways, so that no city empties."""
    places = cities()[["region", "population"]]
    index = pd.Index(places.region)
    rows = flows()
    matrix = sparse.csr_array(
        (rows.travellers / 28, (index.get_indexer(rows.origin), index.get_indexer(rows.destination))), (375, 375)
    )
    matrix = (matrix + matrix.T).tocoo()
    model = migration(
        places,
        pd.DataFrame({"origin": index[matrix.row], "destination": index[matrix.col], "travellers": matrix.data}),
        "Wuhan",
    )
    arguments = places.population.to_numpy(), matrix.tocsr(), index.get_loc("Wuhan")
    exact = with_scipy(*arguments, 1e-12)

    def error(values: np.ndarray) -> float:
        """The largest, as a share of that compartment's peak in that city, or of one person."""
        return float((np.abs(values - exact) / np.maximum(exact.max(axis=1, keepdims=True), 1)).max())

    def ours() -> xr.Dataset:
        return sk.simulate(model, DAYS, keep=NAMES)

    own = error(ours().to_dataarray().values)
    # The loosest power of ten at which the peer is about as accurate.
    tolerance = next(10.0**-k for k in range(3, 13) if error(with_scipy(*arguments, 10.0**-k)) <= 2 * own)
    ways = {
        f"solve_ivp, error {error(with_scipy(*arguments, tolerance)):.0e}": lambda: (
            len(with_scipy(*arguments, tolerance)) / 8
        ),
        f"simulate, error {own:.0e}": lambda: len(ours()) / 8,
    }
    compare(f"ms, {matrix.nnz:,} routes", 1e3, ways, rounds=21)


def on_a_random_network(count: int) -> None:
    random, names = np.random.default_rng(0), np.array([f"R{k}" for k in range(count)])
    origins = np.arange(count).repeat(50)
    steps = np.tile(random.choice(np.arange(1, count), 50, replace=False), count)
    routes = pd.DataFrame(
        {"origin": names[origins], "destination": names[(origins + steps) % count], "travellers": 100}
    )
    began = time.perf_counter()
    model = migration(pd.DataFrame({"region": names, "population": 10**6}), routes, "R0")
    loading = time.perf_counter() - began
    sk.simulate(model, 1)
    solving = min(seconds(lambda: sk.simulate(model, 365)) for _ in range(3))
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    print(
        f"{count:6,} regions with 50 routes each: {loading:.2f} s to load, {solving:.3f} s for a year, "
        f"{megabytes:,.0f} MB at most"
    )


if __name__ == "__main__" and sys.argv[1:]:
    on_a_random_network(int(sys.argv[1]))
elif __name__ == "__main__":
    if DATA.exists():
        on_cities()
    for count in (100, 1000, 10_000):
        subprocess.run([sys.executable, __file__, str(count)], check=True)
