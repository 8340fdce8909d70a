"""Samples a density on the unit cube. It knows nothing of shots."""
