"""How many cases a calibration can afford, where each costs more with every channel."""

FEW_CHANNELS = 4
LEAST_SHARE = 0.4  # which still leaves each of a hundred runs several cases


def affordable(count: int, channels: int) -> int:
    """`count` for few channels. The runs, and not the cases drawn from them, limit the accuracy."""
    return round(count * min(1, max(LEAST_SHARE, (FEW_CHANNELS / channels) ** 0.5)))
