"""How many cases a calibration can afford, where each costs more with every channel."""

FULL_EFFORT_CHANNELS = 4
LEAST_SHARE = 0.4  # which still leaves each of a hundred runs several cases


def affordable(count: int, channels: int) -> int:
    """Scales down a `count` of cases by the root of the number of channels, where those are many.

    Little is lost, as the runs, and not the cases drawn from them, limit the accuracy.
    """
    return round(count * min(1, max(LEAST_SHARE, (FULL_EFFORT_CHANNELS / channels) ** 0.5)))
