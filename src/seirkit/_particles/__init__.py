"""The particle filter, and the fits of a stochastic model that are built on it."""
