"""The migration model on China's 375 cities for 120 days: every compartment of every city on every day."""

import numpy as np
import pandas as pd
from cities import cities, flows
from contest import Way, first_call
from scipy import sparse
from scipy.integrate import solve_ivp

from works.equations import TOLERANCES

DAYS, NAMES = 120, ["S", "SQ", "E", "EQ", "I", "H", "R", "D"]


def migration(places: pd.DataFrame, routes: pd.DataFrame, origin: str):
    import seirkit as sk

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


def on_cities(is_ours: bool, most_error: float) -> Way:
    """Each route has its mean over the 14 days, both ways, so that no city empties."""
    places, rows = cities()[["region", "population"]], flows()
    index = pd.Index(places.region)
    ends = index.get_indexer(rows.origin), index.get_indexer(rows.destination)
    matrix = sparse.csr_array((rows.travellers / 28, ends), (375, 375))
    matrix = (matrix + matrix.T).tocoo()
    arguments = places.population.to_numpy(), matrix.tocsr(), index.get_loc("Wuhan")
    exact = with_scipy(*arguments, 1e-12)
    if is_ours:
        import seirkit as sk

        routes = pd.DataFrame(
            {"origin": index[matrix.row], "destination": index[matrix.col], "travellers": matrix.data}
        )
        model = migration(places, routes, "Wuhan")

    def solve(tolerance: float) -> object:
        return (
            sk.simulate(model, DAYS, keep=NAMES, tolerance=tolerance) if is_ours else with_scipy(*arguments, tolerance)
        )

    compiling = first_call(lambda: solve(1e-6))
    for tolerance in TOLERANCES:
        values = solve(tolerance).to_dataarray().values if is_ours else solve(tolerance)
        # As a share of that compartment's peak in that city, or of one person.
        error = (np.abs(values - exact) / np.maximum(exact.max(axis=1, keepdims=True), 1)).max()
        if error <= most_error:
            break
    return Way(lambda: len(solve(tolerance)) / len(NAMES), f"tolerance {tolerance:g}, error {error:.0e}", compiling)
