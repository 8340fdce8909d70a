"""Stage 2: from lines to tables with named columns. Start at `joining.py`."""
