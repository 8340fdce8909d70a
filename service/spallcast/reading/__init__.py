"""The one reader behind every command's DATA. Start at `gather.py`, and see docs/data.md."""

from .dataset import Dataset
from .gather import read_runs
from .matching import read_runs_for
from .options import Limits, ReadOptions

__all__ = ["Dataset", "Limits", "ReadOptions", "read_runs", "read_runs_for"]
