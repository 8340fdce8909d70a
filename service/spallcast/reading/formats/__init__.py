"""Stage 1: from a file of any format to its lines or arrays. Start at `opening.py`."""
