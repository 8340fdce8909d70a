"""Makes runs with the user's own solver. Start at `driver.py`, and see docs/campaigns.md."""
