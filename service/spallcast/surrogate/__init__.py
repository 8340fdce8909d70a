"""A Gaussian-process surrogate from scenario to run, which fits in milliseconds.

Training blends it into the forecaster, and `suggest` asks it where it is unsure.
"""
