"""Compile a model's rates and solve batches of runs: arrays in, arrays out."""
