"""From a scenario to the mean of its run. Start at `fit.py`."""
