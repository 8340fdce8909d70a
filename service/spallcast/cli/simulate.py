"""`spallcast simulate`."""

from argparse import ArgumentTypeError, Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .arguments import add_command, add_pool, positive, seed, whole


def register(commands: Any) -> None:
    parser = add_command(commands, "simulate", simulate)
    add = parser.add_argument
    add("--runs", type=whole(1), default=100, metavar="N", help="default: 100")
    add("--out", type=Path, required=True, metavar="DIR")
    add("--seed", type=seed, default=0, metavar="N")
    for flag, most, text in (
        ("--speed", 2, "impact speed in km/s (default: 0.721)"),
        ("--yield-stress", 20, "in GPa (default: scattered around 0.35)"),
        ("--strength", 20, "tensile, in GPa (default: scattered around 0.8)"),
    ):
        add(flag, type=_range_up_to(most), metavar="V|LOW:HIGH", help=text)
    add("--design", type=Path, metavar="FILE", help="write each run's three values to this table")
    add("--rear-velocity", action="store_true", help="add the column v_rear")
    add("--layers", type=Path, metavar="DIR", help="write each 0.2 mm layer's tension and damage")
    add("--strip", action="store_true", help="7.2 mm wide with fixed sides: uniaxial strain")
    add("--flyer", type=_thickness, default=2.0, metavar="MM", help="its thickness (default: 2)")
    add_pool(parser)


def _range_up_to(most: float) -> Callable[[str], tuple[float, float]]:
    def convert(text: str) -> tuple[float, float]:
        low, _, high = text.partition(":")
        ends = positive(low), positive(high or low)
        if not ends[0] <= ends[1] <= most:
            raise ArgumentTypeError(
                f"give V or LOW:HIGH, up to {most}; the solver takes strains as small"
            )
        return ends

    return convert


def _thickness(text: str) -> float:
    if not 0.2 <= (value := positive(text)) <= 20:
        raise ArgumentTypeError("give 0.2 to 20 mm")
    return value


def simulate(options: Namespace) -> None:
    """write stand-in runs of the flyer-plate problem (not HOSS data)"""
    from spallcast_training.flyer.problem import Setup
    from spallcast_training.flyer.simulate import Ensemble, simulate
    from spallcast_training.progress import showing_progress

    speed = options.speed or Setup.speed
    setup = Setup(speed, options.yield_stress, options.strength, options.flyer, options.strip)
    extras = options.rear_velocity, options.design, options.layers
    ensemble = Ensemble(options.runs, options.out, options.seed, setup, *extras)
    with showing_progress():
        simulate(ensemble, options.workers, options.scheduler)
    print(f"Wrote {options.runs} stand-in runs to {options.out}.")
