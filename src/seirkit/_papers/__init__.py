"""The five papers' experiments, one module a paper, written on the public functions."""
