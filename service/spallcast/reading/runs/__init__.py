"""Stage 3: from files and their tables to runs on one clock. Start at `search.py`."""
