"""The ensemble Kalman filter, for any model whose parameters drift, and runs that go on from its last state."""
