import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from spallcast.server.transport import json_arrays as lifting

REGULAR = arrays(float, array_shapes(max_side=4), elements=st.floats(-1e300, 1e300))


def lifted(text, piece):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(lifting, "PIECE", piece)
        return lifting.with_arrays(text.encode())


@given(REGULAR, REGULAR, st.sampled_from([None, 1]), st.integers(1, 200))
def test_arrays_come_out_exactly_wherever_they_are_cut(windows, data, indent, piece):
    document = {"windows": windows, "id": '"data": [1]', "inputs": [{"data": data}], "n": [3]}
    found = lifted(json.dumps(document, indent=indent, default=np.ndarray.tolist), piece)
    np.testing.assert_equal(found, document)
    assert isinstance(found["windows"], np.ndarray)
    assert isinstance(found["inputs"][0]["data"], np.ndarray)


def test_a_damaged_body_is_declined_or_read_as_json_reads_it():
    rng, read = np.random.default_rng(0), 0
    whole = '{"windows":[[[1,2],[3,4]],[[5,6],[7,8]],[[9,0],[1,2]]],"steps":[1,2,3],"alpha":0.5}'
    for _ in range(5000):
        text = whole
        for place in rng.integers(len(whole), size=rng.integers(1, 3)):
            scrap = rng.choice(["", *'[]{},:" 7.\f', "[]", "NaN", "true", "null", "],["])
            text = text[:place] + scrap + text[place + rng.integers(2) :]
        if (found := lifted(text, rng.integers(1, 60))) is not None:
            assert json.loads(json.dumps(found, default=np.ndarray.tolist)) == json.loads(text)
            read += 1
    assert 100 < read < 2500


@pytest.mark.parametrize(
    "text",
    [
        '{"window": [[1, 2], [3], [4, 5, 6]]}',
        '{"window": [[1, 2], [3, 4], [5], [6]]}',
        '{"steps": [1, 2, ]}',
        '{"alpha": NaN, "steps": [1]}',
        '{"id": "\\ud800", "steps": [1]}',
    ],
)
def test_what_is_irregular_is_left_to_pydantic(text):
    assert all(lifted(text, piece) is None for piece in range(1, 30))
