"""Measured shots, which are read for a model that is given. Start at `files.py`."""
