"""Which runs to make next. Start at `api.py`, and see docs/planning.md."""
