import numpy as np
import pytest
from scipy.integrate import solve_ivp

import seirkit as sk


def test_the_defaults_give_the_vignettes_numbers():
    solution = sk.solve_seir()
    assert list(solution[[10, 150]].I) == pytest.approx([1097.600, 7305.064], abs=1e-3)
    assert solution.summary().to_numpy().tolist() == [[0.84, 0.84], [121.48, 4.12]]
    assert "Total Cases (thousands): 121.48" in repr(solution)
    assert (solution.y.shape, solution.Pop, solution.RZero[1000]) == ((18_001, 4), 11_000_840, pytest.approx(2.8))


@pytest.mark.parametrize("kind", ["Lin", "LIN", "Const"])
def test_every_argument_counts_and_any_time_can_be_looked_up(kind):
    def slopes(t, y):
        s, e, i, r = y
        r0 = (4 if t < 10.25 else 0.8) if kind == "Const" else np.interp(t, [0, 10.25], [4, 0.8])
        infection, again = 0.2 * r0 * s * i / 1000, 0.3 * r * i / 1000
        return [-infection, infection - 0.5 * e, 0.5 * e - 0.2 * i + again, 0.2 * i - again]

    solution = sk.solve_seir(0.07, 40, 0.3, 0.5, 0.2, (900, 0, 50, 50), np.array([[0, 4], [10.25, 0.8]]), kind)
    exact = solve_ivp(slopes, (0, 40), [900, 0, 50, 50], t_eval=[3.14, 33.333], rtol=1e-11, atol=1e-11).y.T
    np.testing.assert_allclose(solution[[3.14, 33.333]], exact, rtol=1e-6)
    assert len(solution.t) == 572


def test_a_plot_is_shown_and_saved(tmp_path):
    picture = sk.solve_seir(h=1).plot(["active", "total"], tmp_path / "plot.png")
    assert ">active<" in picture._repr_svg_()
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "options",
    [{"h": 0}, {"y0": (1, 2, 3)}, {"r0": [(5, 1), (2, 1)]}, {"type": "spline"}, {"gamma": -1}, {"y0": "abcd"}],
)
def test_bad_arguments_are_named(options):
    with pytest.raises(sk.InputError, match=f"^{next(iter(options))}:"):
        sk.solve_seir(**options)


def test_a_day_outside_the_solution_is_refused():
    with pytest.raises(sk.InputError, match="from 0 to 180"):
        sk.solve_seir(h=1)[200]
