"""Encodings that the server and the Python client share: JSON, and binary tensors."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import orjson

HEADER_LENGTH = "inference-header-content-length"
ERROR_KIND = "spallcast-error"  # a header, as UM-Bridge allows no further key in a body
VERSION_HEADER = b"spallcast-version"  # likewise
DTYPES = {"FP64": "<f8", "FP32": "<f4", "INT64": "<i8", "INT32": "<i4", "BOOL": "?"}
_DATATYPES = {"f": "FP64", "i": "INT64", "b": "BOOL"}


def to_json(content: Any) -> bytes:
    # orjson hands `default` the arrays that are not contiguous.
    return orjson.dumps(content, np.ascontiguousarray, orjson.OPT_SERIALIZE_NUMPY)


def encode_tensors(
    head: dict[str, Any], key: str, tensors: Sequence[tuple[str, np.ndarray, bool]]
) -> list[bytes | memoryview]:
    """An Open Inference body from (name, array, whether as bytes): its JSON, then those bytes."""
    described, parts = [], []
    for name, array, as_bytes in tensors:
        datatype = _DATATYPES[array.dtype.kind]
        entry: dict[str, Any] = {"name": name, "datatype": datatype, "shape": array.shape}
        flat = np.ascontiguousarray(array, DTYPES[datatype]).ravel()
        if as_bytes:
            entry["parameters"] = {"binary_data_size": flat.nbytes}
            parts.append(flat.view(np.uint8).data)
        else:
            entry["data"] = flat
        described.append(entry)
    return [to_json(head | {key: described}), *parts]


def decode_tensors(
    body: bytearray, json_length: int
) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The JSON and the outputs of a response whose outputs are all binary."""
    head, rest, arrays = orjson.loads(body[:json_length]), memoryview(body)[json_length:], {}
    for output in head["outputs"]:
        size = output["parameters"]["binary_data_size"]
        flat, rest = np.frombuffer(rest[:size], DTYPES[output["datatype"]]), rest[size:]
        arrays[output["name"]] = flat.reshape(output["shape"])
    return head, arrays
