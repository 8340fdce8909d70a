"""Everything that is sized on left-out runs. Start at `routine.py`."""
