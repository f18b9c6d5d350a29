"""Simulations and forecasts, as labelled results."""
