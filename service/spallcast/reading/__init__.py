"""The one reader behind every command's DATA. docs/data.md lists the layouts it understands."""

from .choice import ReadOptions
from .matching import read_runs_for
from .runs import Runs, read_runs

__all__ = ["ReadOptions", "Runs", "read_runs", "read_runs_for"]
