import sys
from typing import NamedTuple

import numba
import numpy as np

from seirkit._engine.core.records import by_reference


@by_reference
class Table(NamedTuple):
    scale: float
    values: np.ndarray


@numba.njit
def scaled_corner(table):
    table.values[0, 0] = table.scale * table.values[0, 1]
    return table.values[0, 0]


def test_each_layout_of_a_record_gets_code_of_its_own_under_a_name_of_its_own():
    values = np.arange(12.0).reshape(3, 4)
    for view in (values, values.T, values[::2, ::3], values.astype(np.float32)):
        expected = 2 * view[0, 1]
        assert scaled_corner(Table(2.0, view)) == view[0, 0] == expected
    assert len({signature[0].mangling_args for signature in scaled_corner.signatures}) == 4


def test_a_call_neither_keeps_nor_frees_the_arrays():
    table = Table(1.0, np.ones((2, 2)))
    scaled_corner(table)
    holders = sys.getrefcount(table.values)
    for _ in range(10):
        scaled_corner(table)
    after = sys.getrefcount(table.values)
    assert after == holders
