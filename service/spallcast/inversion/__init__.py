"""From measured shots to their scenario. Start at `inverter.py`; see docs/inverting.md."""
