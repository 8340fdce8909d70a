"""Thresholds, from errors on runs that were left out."""
