"""How a measurement departs from a forecast. Start at `model.py`."""
