"""A cheap solver for the tests of `invert`."""

import numpy as np

TIME = np.arange(60) / 10
LOW, HIGH = np.array([1, 0.3, 0]), np.array([3, 1.2, 1])
NAMES = "speed", "damping", "idle"


def solve(scenario, rng, time=TIME, stiffness=2.0):
    """A ringing and a rise. Each shot's damping scatters, which no more points can average out."""
    speed, damping = scenario[0], scenario[1] * rng.lognormal(0, 0.08)
    since = np.maximum(time - 1, 0)
    ringing = speed * np.exp(-damping * since) * np.sin(stiffness * since)
    return {
        "time": time,
        "x": ringing + rng.normal(0, 0.01, len(time)),
        "heat": 1 + damping * since,
    }


def width(found, name):
    return found.scenario[name]["high"] - found.scenario[name]["low"]
