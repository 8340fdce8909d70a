"""The training loop. Each epoch is one compiled call, as the batches are too small for `fit`."""

import math
from dataclasses import dataclass

import numpy as np
from tqdm import tqdm

from spallcast.errors import TrainingError

from ..data.windows import Windows
from .backend import Tensor, keras, tf
from .network import Network


@dataclass(frozen=True)
class Schedule:
    optimizer: keras.optimizers.Optimizer
    batch: int
    epochs: int
    batches_per_epoch: int | None = None  # None for one pass over the windows
    hide_step: float = 0.0  # the share of windows shown without their step


def fit(
    network: Network,
    schedule: Schedule,
    data: Windows,
    seed: int,
    validation: Windows | None = None,
    progress: bool = True,
) -> None:
    """Train in place. With `validation`, keep the epoch whose loss on it is lowest."""
    rng = np.random.default_rng(seed)
    optimizer, weights = schedule.optimizer, network.trainable_weights
    optimizer.build(weights)
    offsets = np.arange(-data.window, 0)

    def mean_loss(rows: Tensor, targets: Tensor, steps: Tensor, training: bool = False) -> Tensor:
        windows = tf.gather(rows, targets[:, None] + offsets)
        return tf.reduce_mean(network.objective(windows, steps, tf.gather(rows, targets), training))

    @tf.function(jit_compile=True)
    def run_epoch(rows: Tensor, targets: Tensor, steps: Tensor) -> Tensor:
        total = tf.constant(0.0, tf.float64)
        for batch in tf.range(len(targets)):
            with tf.GradientTape() as tape:
                loss = mean_loss(rows, targets[batch], steps[batch], training=True)
            optimizer.apply(tape.gradient(loss, weights), weights)
            total += loss
        return total / len(targets)

    def hidden(steps: np.ndarray) -> np.ndarray:
        return np.where(rng.random(steps.shape) < schedule.hide_step, -1, steps)

    if validation:
        chosen = rng.permutation(len(validation))[:20_000]
        held_out = validation.rows, validation.targets[chosen], hidden(validation.steps[chosen])
        validate = tf.function(mean_loss)
    best_loss, best_weights = math.inf, None
    rows = tf.constant(data.rows)
    batches = schedule.batches_per_epoch or math.ceil(len(data) / schedule.batch)
    with tqdm(range(schedule.epochs), "training", unit="epoch", disable=not progress) as epochs:
        for epoch in epochs:
            order = np.resize(rng.permutation(len(data)), (batches, schedule.batch))
            loss = float(run_epoch(rows, data.targets[order], hidden(data.steps[order])))
            if not math.isfinite(loss):
                raise TrainingError(
                    f"Training diverged: the loss was {loss} in epoch {epoch + 1}. Look for "
                    "outliers with `spallcast inspect`, or try another --seed."
                )
            if validation and (loss := float(validate(*held_out))) < best_loss:
                best_loss, best_weights = loss, [weight.numpy() for weight in weights]
            epochs.set_postfix(loss=f"{loss:.3f}", refresh=False)
    for weight, value in zip(weights, best_weights or (), strict=False):
        weight.assign(value)
