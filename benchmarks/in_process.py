"""Prints, as JSON, the seconds of the calls of whichever spallcast is on the path.

against_release.py runs it for both checkouts, so it keeps to the calls that both have.
"""

import json
import sys
import timeit

import numpy as np

from spallcast import Emulator

if __name__ == "__main__":
    model, (windows, steps) = Emulator(), np.load(sys.argv[1]).values()
    window, step = windows[0], int(steps[0])
    calls = {
        "`Emulator.predict`": (lambda: model.predict(window, step), 50),
        "`predict_batch`, 10,000 windows": (lambda: model.predict_batch(windows, steps), 1),
        "rollout, 1,000 windows × 10 rows": (
            lambda: model.rollout_batch(windows[:1000], 10, steps[:1000]),
            1,
        ),
        "… with no step, 200 windows": (lambda: model.rollout_batch(windows[:200], 10), 1),
    }
    seconds = {}
    for name, (call, count) in calls.items():
        repeats = int(np.clip(1 / timeit.timeit(call, number=count), 2, 200))  # about a second
        seconds[name] = min(timeit.repeat(call, number=count, repeat=repeats)) / count
    print(json.dumps(seconds))
