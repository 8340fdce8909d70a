"""The one reader behind every command's DATA. Start at `reader.py`, and see docs/data.md."""

from .checks.model import read_runs_for
from .dataset import Dataset
from .options import Limits, ReadOptions
from .reader import read_runs

__all__ = ["Dataset", "Limits", "ReadOptions", "read_runs", "read_runs_for"]
