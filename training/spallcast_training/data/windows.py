"""Training examples: windows cut from runs, and the split of runs into groups."""

from collections.abc import Iterator

import numpy as np

from spallcast.arrays import Floats, Ints

CHUNK = 8192
TEST_SHARE = 0.2  # the paper's


class Windows:
    """Every window of some runs, held as indices so that memory does not grow with d."""

    def __init__(self, runs: list[Floats], window: int) -> None:
        self.runs, self.window = runs, window
        self.rows = np.concatenate(runs)
        steps = np.concatenate([np.arange(len(run)) for run in runs])
        self.targets: Ints = np.flatnonzero(steps >= window)  # indices into `rows`
        self.steps: Ints = steps[self.targets]

    def __len__(self) -> int:
        return len(self.targets)

    @property
    def channels(self) -> int:
        return self.rows.shape[1]

    def take(self, which: slice | Ints) -> tuple[Floats, Floats, Ints]:
        """Windows `n × d × k`, the rows that follow them, and those rows' steps."""
        targets = self.targets[which]
        windows = self.rows[targets[:, None] + np.arange(-self.window, 0)]
        return windows, self.rows[targets], self.steps[which]

    def chunks(self) -> Iterator[tuple[Floats, Floats, Ints]]:
        return (self.take(slice(start, start + CHUNK)) for start in range(0, len(self), CHUNK))

    def sample(self, most: int) -> tuple[Floats, Floats, Ints]:
        """All the windows, or a fixed random choice of `most`."""
        return self.take(np.sort(np.random.default_rng(0).permutation(len(self))[:most]))


def split_runs(count: int, share: float, seed: int | list[int]) -> tuple[Ints, Ints]:
    """Indices of the runs kept and of the `share` held out. Windows of a run stay together."""
    order = np.random.default_rng(seed).permutation(count)
    held_out = max(1, round(share * count))
    return np.sort(order[held_out:]), np.sort(order[:held_out])


def spread(rows: Floats) -> Floats:
    """Each channel's standard deviation; for a constant channel, a millionth of its size."""
    size = np.abs(rows).max(axis=0)
    varies = np.ptp(rows, axis=0) > 1e-12 * size
    return np.where(varies, rows.std(axis=0), 1e-6 * np.where(size > 0, size, 1))
