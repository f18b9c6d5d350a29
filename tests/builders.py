"""Small models and series that several tests start from."""

import seirkit as sk


def sir(**keys):
    flows = {"infection": "S -> I: beta * S * I / N", "recovery": "I -> R: gamma * I"}
    usual = {"compartments": {"S": 990, "I": 10, "R": 0}, "parameters": {"beta": 0.5, "gamma": 0.25}}
    return sk.Model(**(usual | {"flows": flows} | keys))


def inflow(rate, **keys):
    """X is the integral of the rate."""
    return sk.Model(compartments={"X": 0}, flows={"arrivals": f"-> X: {rate}"}, **keys)


def last(result, name):
    return float(result[name][-1])
