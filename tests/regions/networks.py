"""Small networks, and the same equations written out for SciPy."""

import itertools

import numpy as np
from builders import sir
from scipy.integrate import solve_ivp


def routes(*rows, columns=("origin", "destination", "travellers")):
    return dict(zip(columns, map(list, zip(*rows, strict=True)), strict=False))


def network(people, ill, flows=None, names="ABCDEFGH", **keys):
    table = {"region": list(names[: len(people)]), "population": people, "I": ill}
    return sir(
        compartments={"S": "population - I", "I": 0, "R": 0},
        parameters={"population": 1, "beta": 0.5, "gamma": 0.25},
        regions={"table": table, **({"flows": flows} if flows is not None else {}), **keys},
    )


def by_scipy(people, ill, matrices, days, beta=0.5):
    """By compartment, day and region. `matrices` has the travellers from each day on, a row an origin."""

    def slopes(t, y, matrix):
        y = y.reshape(3, -1)
        shares = y / np.maximum(y.sum(axis=0), 1e-300)
        infection = beta * y[0] * shares[1]
        travel = shares @ matrix - shares * matrix.sum(axis=1)
        return (np.array([-infection, infection - 0.25 * y[1], 0.25 * y[1]]) + travel).ravel()

    states = [np.concatenate([np.subtract(people, ill), ill, np.zeros(len(ill))])]
    for begin, end in itertools.pairwise(range(days + 1)):
        matrix = np.array(matrices[max(day for day in matrices if day <= begin)], dtype=float)
        states.append(solve_ivp(slopes, (begin, end), states[-1], args=[matrix], rtol=1e-10, atol=1e-12).y[:, -1])
    return np.array(states).reshape(days + 1, 3, -1).transpose(1, 0, 2)
