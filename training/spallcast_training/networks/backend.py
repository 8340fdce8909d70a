"""Imports TensorFlow quietly and on one thread, so that a seed fixes the result."""

import os
from contextlib import suppress

os.environ["KERAS_BACKEND"] = "tensorflow"
os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
os.environ.setdefault("TF_ENABLE_ONEDNN_OPTS", "0")

import keras
import tensorflow as tf

with suppress(RuntimeError):  # raised if the calling program has already started TensorFlow
    tf.config.set_visible_devices([], "GPU")
    tf.config.threading.set_intra_op_parallelism_threads(1)
    tf.config.threading.set_inter_op_parallelism_threads(1)
tf.get_logger().setLevel("ERROR")

Tensor = tf.Tensor

__all__ = ["Tensor", "keras", "tf"]
