"""Scores of an exported bundle, beside its baselines."""
