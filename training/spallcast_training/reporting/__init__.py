"""Scores as tables, figures and a page."""
