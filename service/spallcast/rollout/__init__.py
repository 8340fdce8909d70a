"""The engines that predict many rows ahead. `engine.py` is what they share."""
