"""Two hidden layers over a window's features, and over the step and scenario where given."""

import numpy as np

from ..data.windows import Windows
from .backend import Tensor, keras, tf
from .features import Affine, RowForms, ScenarioFeatures, StepFeatures, Tensors, flat_tensor
from .network import Network


class Encoder:
    """Shared by the networks of one graph, so that it is computed once."""

    def __init__(self, data: Windows, longest_run: int) -> None:
        self.forms = RowForms(data)
        self.rows = Affine(np.concatenate(list(self.forms.to_squash())))
        self.step = None if data.driven else StepFeatures(longest_run, data.window)
        self.scenario = None if data.scenarios is None else ScenarioFeatures(data.scenarios)


class Trunk(keras.Layer):
    def __init__(
        self, owner: Network, encoder: Encoder, widths: tuple[int, int], scenario: bool = True
    ) -> None:
        super().__init__()
        self._encoder, (first, second) = encoder, widths
        self.from_rows = self.add_weight((encoder.rows.size, first), owner.random_start())
        self.bias, self.second = self.add_weight((first,), "zeros"), owner.dense(first, second)
        self.from_step = encoder.step and self.add_weight(
            (encoder.step.table.shape[1], first), "zeros"
        )
        self.from_scenario = None
        if encoder.scenario and scenario:
            self.from_scenario = self.add_weight((encoder.scenario.size, first), "zeros")

    def __call__(self, inputs: Tensors, mask: Tensor | None = None) -> Tensor:
        encoder, offset = self._encoder, self.bias
        if encoder.step:  # once trained, the table folds into one constant
            table = tf.matmul(encoder.step.table, self.from_step) + offset
            offset = tf.gather(table, encoder.step.row(inputs["step"]))
        if encoder.scenario and self.from_scenario is not None and "scenario" in inputs:
            offset += encoder.scenario(inputs["scenario"]) @ self.from_scenario
        features = tf.nn.softsign(encoder.rows(flat_tensor(inputs)))
        hidden = tf.nn.relu(features @ self.from_rows + offset)
        return self.second(hidden if mask is None else hidden * mask, tf.nn.relu)
