"""Bayesian calibration: from measured shots to their scenario. Start at `inverter.py`."""
