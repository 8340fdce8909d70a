"""A result as named arrays, for the protocols that have no nested objects."""

from typing import Any

import numpy as np

from ...model.card import Card
from ...model.query import Query

FLAGS = "in_domain", "beyond_training", "too_few_moves"


def output_shapes(card: Card, query: Query) -> dict[str, list[int]]:
    """The arrays that answer a query, and each one's shape for one predicted row."""
    k = len(card.channels)
    shapes: dict[str, list[int]] = {"mean": [k], "covariance": [k, k], "semi_axes": [k]}
    shapes |= {"angle": []} if k == 2 else {"axes": [k, k]}
    shapes |= {"gamma": [], "in_domain": [], "interval": [k, 2], "beyond_training": []}
    if query.is_one_step:
        if card.gives_chance_of_change:
            shapes["chance_of_change"] = [k]
        if card.gives_interval_if_changed:
            shapes |= {"interval_if_changed": [k, 2], "too_few_moves": [k]}
        if query.draw:
            shapes["sample"] = [k]
        return shapes
    if query.paths:
        shapes["paths"] = [query.samples, k]
    if exceed := query.exceed_by_index(card):
        shapes["exceedance"] = [len(exceed)]
    return shapes | ({"time": []} if query.task == "forecast" else {})


def output_arrays(fields: dict[str, Any]) -> dict[str, Any]:
    """In `exceedance`, the last axis runs over the channels asked for, in the card's order."""
    arrays = fields | fields["ellipse"]
    if "exceedance" in fields:
        arrays["exceedance"] = np.stack(list(fields["exceedance"].values()), axis=-1)
    return arrays
