"""Prints the rows per second of statsmodels' smoother on the benchmark's constant-velocity model.

Each row of the file has two observations, then our four means and four standard deviations.
"""

import sys
import timeit

try:
    import numpy as np
    from statsmodels.tsa.statespace import kalman_smoother as ks
except ImportError:
    sys.exit(3)

DT = 0.1
rows = np.loadtxt(sys.argv[1], delimiter=",")
transition = np.kron([[1, DT], [0, 1]], np.eye(2))
process = np.kron([[DT**3 / 3, DT**2 / 2], [DT**2 / 2, DT]], np.eye(2))

smoother = ks.KalmanSmoother(k_endog=2, k_states=4)
smoother.bind(np.ascontiguousarray(rows[:, :2]))
smoother["design"] = np.eye(2, 4)
smoother["obs_cov"] = np.eye(2)
smoother["transition"] = transition
smoother["selection"] = np.eye(4)
smoother["state_cov"] = process
smoother.initialize_known(np.zeros(4), transition @ transition.T + process)
smoother.smoother_output = ks.SMOOTHER_STATE | ks.SMOOTHER_STATE_COV

result = smoother.smooth()
np.testing.assert_allclose(result.smoothed_state.T, rows[:, 2:6], atol=1e-5)
np.testing.assert_allclose(np.sqrt(np.diagonal(result.smoothed_state_cov)), rows[:, 6:], atol=1e-5)

# The peer gets the faster of its two ways of taking in a row.
times = []
for univariate in (False, True):
    smoother.filter_univariate = univariate
    times += timeit.repeat(smoother.smooth, number=1, repeat=20)
print(len(rows) / min(times))
