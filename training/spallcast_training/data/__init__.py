"""Runs as training examples."""
