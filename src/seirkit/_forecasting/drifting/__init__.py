"""The forecaster for a model whose parameters drift: filter it up to today, and run its members on."""
