"""Observation models and filtering."""
