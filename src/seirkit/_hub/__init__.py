"""A whole submission to a hubverse hub, by its own rules."""
