"""Turns an inversion's numbers into intervals and sentences."""
