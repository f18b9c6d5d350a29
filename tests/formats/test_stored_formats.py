"""What users stored with a release keeps its meaning."""

from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import seirkit as sk

SAMPLE = Path(__file__).with_name("model_format_1.toml")


def test_model_format_1_gives_what_scipy_gives():
    def slopes(t, y, imports):
        s, e, i, _ = y
        infection = 0.5 * np.interp(t, [20, 40], [1, 0.3]) * s * i / sum(y)
        return [-infection, infection - e / 5.2 + imports, e / 5.2 - 0.2 * i, 0.2 * i]

    state = np.array([11e6 - 100, 0, 100, 0])
    for begin, end in [(0, 20), (20, 24), (24, 40), (40, 60)]:
        state = solve_ivp(slopes, (begin, end), state, args=[2 * (begin < 24)], rtol=1e-11, atol=1e-9).y[:, -1]
        state += np.array([-50, 0, 50, 0]) * (end == 20)
    final = sk.simulate(SAMPLE, 60).sel(day=60)
    expected = [*state, state[1] + state[2], 0.4 * state[2]]
    assert [float(final[name]) for name in [*"SEIR", "active", "found"]] == pytest.approx(expected, rel=1e-6)
    assert str(final.date.values)[:10] == "2020-03-23"


def test_model_format_1_opens_whole():
    text = sk.load_model(SAMPLE).equations()
    for part in ["prior lognormal(-1.6, 0.3)", "bounds [0.5, 8]", "day 20 (2020-02-12)", "cumulative recovery, normal"]:
        assert part in text


def test_the_public_names_are_all_there():
    released = "Cases Forecast InputError Model RunError SeirkitWarning __version__ demo forecast list_models"
    released += " load_model read_cases save_simulation simulate"
    assert set(released.split()) <= set(sk.__all__)
    assert all(getattr(sk, name) for name in sk.__all__)
