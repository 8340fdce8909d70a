"""The training loop. Many batches go into one compiled call, as they are too small for `fit`."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from spallcast.errors import TrainingError
from spallcast.model.inputs import Inputs

from ..data.windows import Windows, partly_hidden
from ..progress import progress_of
from .backend import Tensor, keras, tf
from .features import Tensors
from .network import Network

Cases = tuple[Inputs, np.ndarray]  # inputs and targets
BATCHES_PER_CALL = 100


@dataclass(frozen=True)
class Schedule:
    optimizer: keras.optimizers.Optimizer
    batch: int
    epochs: int
    title: str = "training"


def annealed(peak: float, updates: int, decay: float = 0.0) -> keras.optimizers.Optimizer:
    """Adam, with a rate that rises quickly to its peak and then falls to a hundredth of it."""
    warm_up = min(50, updates // 2)
    rate = keras.optimizers.schedules.CosineDecay(
        0.0, updates - warm_up, 0.01, warmup_target=peak, warmup_steps=warm_up
    )
    return keras.optimizers.AdamW(rate, decay, beta_2=0.99, global_clipnorm=1.0)


def shuffled(
    data: Windows, count: int, hide: float, rng: np.random.Generator, most: int
) -> Iterator[Cases]:
    """`count` windows in a random order, `most` at a time."""
    few = count < len(data)
    order = (
        rng.choice(len(data), count, False) if few else np.resize(rng.permutation(len(data)), count)
    )
    for start in range(0, count, most):
        inputs, targets = data.one_step(order[start : start + most])
        yield partly_hidden(inputs, hide, rng), targets


def _tamed(gradient: Tensor) -> Tensor:
    """A long free run can overflow one. The optimizer's clipping needs it finite."""
    gradient = tf.convert_to_tensor(gradient)
    return tf.clip_by_value(tf.where(tf.math.is_nan(gradient), 0.0, gradient), -1e12, 1e12)


def fit(
    network: Network,
    schedule: Schedule,
    epoch_cases: Callable[[int], Iterable[Cases]],
    validation: Cases | None = None,
) -> None:
    """Train in place. With `validation`, keep the epoch whose loss on it is lowest.

    `epoch_cases` gives an epoch's cases in pieces, each a whole number of batches.
    """
    optimizer, weights = schedule.optimizer, network.trainable_weights
    optimizer.build(weights)

    def mean_loss(inputs: Tensors, targets: Tensor, training: bool = False) -> Tensor:
        return tf.cast(tf.reduce_mean(network.objective(inputs, targets, training)), tf.float64)

    @tf.function(jit_compile=True)
    def run_batches(inputs: Tensors, targets: Tensor) -> Tensor:
        total = tf.constant(0.0, tf.float64)
        for i in tf.range(len(targets)):
            with tf.GradientTape() as tape:
                loss = mean_loss({name: x[i] for name, x in inputs.items()}, targets[i], True)
            optimizer.apply([_tamed(part) for part in tape.gradient(loss, weights)], weights)
            total += loss
        return total / len(targets)

    def batched(array: np.ndarray) -> np.ndarray:
        return array.reshape(-1, schedule.batch, *array.shape[1:])

    validate, best_loss, best_weights = tf.function(mean_loss, jit_compile=True), math.inf, None
    for epoch in progress_of(range(schedule.epochs), schedule.epochs, schedule.title, "epoch"):
        for inputs, targets in epoch_cases(epoch):
            loss = float(run_batches({n: batched(x) for n, x in inputs.items()}, batched(targets)))
            if not math.isfinite(loss):
                raise TrainingError(
                    f"Training diverged: the loss was {loss} in epoch {epoch + 1}. Look for "
                    "outliers with `spallcast inspect`, or try another --seed."
                )
        if validation and (loss := float(validate(dict(validation[0]), validation[1]))) < best_loss:
            best_loss, best_weights = loss, [weight.numpy() for weight in weights]
    for weight, value in zip(weights, best_weights or (), strict=False):
        weight.assign(value)
