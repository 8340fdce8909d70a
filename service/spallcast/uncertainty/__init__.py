"""From a mean and a spread to a calibrated distribution. Start at `distribution.py`."""
