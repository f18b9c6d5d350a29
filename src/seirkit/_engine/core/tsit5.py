"""The coefficients of the 5(4) Runge-Kutta pair of Tsitouras (2011), and of its error control."""

import numpy as np

WEIGHTS = (0.09646076681806523, 0.01, 0.4798896504144996, 1.379008574103742, -3.290069515436081, 2.324710524099774)
# A row a stage: the weights of the earlier stages, then its place in the step.
TABLE = np.array([
    [0, 0, 0, 0, 0, 0, 0],
    [0.161, 0, 0, 0, 0, 0, 0.161],
    [-0.008480655492356989, 0.335480655492357, 0, 0, 0, 0, 0.327],
    [2.8971530571054935, -6.359448489975075, 4.3622954328695815, 0, 0, 0, 0.9],
    [5.325864828439257, -11.748883564062828, 7.4955393428898365, -0.09249506636175525, 0, 0, 0.9800255409045097],
    [5.86145544294642, -12.92096931784711, 8.159367898576159, -0.071584973281401, -0.028269050394068383, 0, 1],
    [*WEIGHTS, 1],
])  # fmt: skip
ERROR_WEIGHTS = (
    -0.00178001105222577714,
    -0.0008164344596567469,
    0.007880878010261995,
    -0.1447110071732629,
    0.5823571654525552,
    -0.45808210592918697,
    1 / 66,
)

# Below this share of its peak, a flow is held to an absolute error: it may be a difference of large numbers.
NEGLIGIBLE_FLOW = 1e-3
# Fractions of a person may have this many times the relative error. It stays relative, since they can regrow.
LEEWAY_BELOW_ONE = 30.0

# The pair's interpolant is a quartic. These weights give its highest term, and the step's ends fix the rest.
QUARTIC_WEIGHTS = (
    -1.0530884977290216,
    0.1017,
    2.490627285651253,
    -16.548102889244902,
    47.37952196281928,
    -34.87065786149661,
    2.5,
)
# A long step goes from one recorded day to a later one than the next. Any other is at most a day, but for rounding.
LONG_STEP = 1.5
