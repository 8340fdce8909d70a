"""UM-Bridge and Open Inference, through their own unmodified clients."""

import numpy as np
import pytest
import tritonclient.http as triton
import umbridge


@pytest.fixture(scope="module")
def client(server):
    with triton.InferenceServerClient(f"127.0.0.1:{server.port}") as connected:
        yield connected


def tensor(name, array, binary=True):
    described = triton.InferInput(name, array.shape, triton.np_to_triton_dtype(array.dtype))
    return described.set_data_from_numpy(array, binary_data=binary)


def test_all_three_protocols_return_the_same_numbers(server, client, window):
    rest = server.post("/v1/predict", window=window, step=280, alpha=0.9).json()
    model = umbridge.HTTPModel(server.url, "flyer-plate")
    bridged = model([np.ravel(window).tolist()], {"step": 280, "alpha": 0.9})
    inputs = [tensor("windows", np.array([window])), tensor("steps", np.array([280]))]
    inferred = client.infer("flyer-plate", inputs, parameters={"alpha": 0.9})
    names = ("mean", "covariance", "interval", "gamma", "in_domain")
    for name, vector in zip(names, bridged, strict=True):
        expected = np.ravel((rest | rest["ellipse"])[name]).tolist()
        assert vector == expected
        assert inferred.as_numpy(name).ravel().tolist() == expected
    for name in ("chance_of_change", "interval_if_changed", "too_few_moves"):
        [vector] = model([np.ravel(window).tolist()], {"step": 280, "alpha": 0.9, "output": name})
        assert vector == np.ravel(rest[name]).tolist() == inferred.as_numpy(name).ravel().tolist()


def test_umbridge_sizes_follow_the_config(server, emulator, window):
    assert umbridge.supported_models(server.url)[0] == "flyer-plate"
    model, config = umbridge.HTTPModel(server.url, "flyer-plate"), {"horizon": 3, "step": 280}
    assert model.get_input_sizes() == [40]
    assert model.supports_evaluate()
    assert not model.supports_gradient()
    output = model([np.ravel(window).tolist()], config)
    assert list(map(len, output)) == model.get_output_sizes(config)
    assert output[0] == emulator.rollout(window, 3, 280).mean.ravel().tolist()


@pytest.mark.parametrize(
    ("path", "name", "kind"),
    [
        ("/Gradient", "other", "ModelNotFound"),
        ("/Gradient", "flyer-plate", "UnsupportedFeature"),
        ("/Evaluate", "flyer-plate", "InvalidInput"),
    ],
)
def test_umbridge_errors_come_in_the_protocols_order(server, path, name, kind):
    response = server.post(path, name=name, input=[[1.0]])
    assert (response.status_code, response.json()["error"]["type"]) == (400, kind)


def test_inference_metadata(client):
    assert client.is_server_live()
    assert client.is_server_ready()
    assert client.is_model_ready("flyer-plate", "1")
    assert not client.is_model_ready("other")
    assert "binary_tensor_data" in client.get_server_metadata()["extensions"]
    assert client.get_model_metadata("three-channels")["inputs"][0]["shape"] == [-1, 4, 3]


@pytest.mark.parametrize("binary", [True, False])
@pytest.mark.parametrize("compression", [None, "gzip", "deflate"])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_inference_in_every_encoding(client, emulator, windows, binary, compression, dtype):
    batch = windows.astype(dtype)
    result = client.infer(
        "flyer-plate",
        [tensor("windows", batch, binary)],
        outputs=[triton.InferRequestedOutput(name, binary) for name in ("covariance", "in_domain")],
        request_id="seven",
        request_compression_algorithm=compression,
        response_compression_algorithm=compression,
    )
    expected = emulator.predict_batch(batch)
    np.testing.assert_array_equal(result.as_numpy("covariance"), expected.covariance)
    np.testing.assert_array_equal(result.as_numpy("in_domain"), expected.in_domain)
    assert result.get_response()["id"] == "seven"


def test_100_000_windows_pass_in_one_binary_call(client, emulator, windows):
    batch = np.resize(windows, (100_000, 20, 2))
    mean = client.infer("flyer-plate", [tensor("windows", batch)]).as_numpy("mean")
    np.testing.assert_array_equal(mean[-1], emulator.predict(batch[-1]).mean)


@pytest.mark.parametrize(
    ("model", "batch", "message"),
    [
        ("other", np.ones((1, 20, 2)), "not served"),
        ("flyer-plate", np.ones((1, 2, 20)), "transposed"),
        ("flyer-plate", np.full((1, 20, 2), np.inf), r"windows\[0\]\[0\]\[0\] is inf"),
    ],
)
def test_inference_errors_reach_the_client(client, model, batch, message):
    with pytest.raises(triton.InferenceServerException, match=message):
        client.infer(model, [tensor("windows", batch)])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"data": [1.0] * 39}, "holds 39 numbers"),
        ({"data": [1.0] * 39 + [True]}, "windows[39] is a boolean"),
        ({"parameters": {"binary_data_size": 320}}, "0 bytes remain"),
    ],
)
def test_a_tensor_must_match_its_description(server, change, message):
    described = {"name": "windows", "datatype": "FP64", "shape": [1, 20, 2]} | change
    response = server.post("/v2/models/flyer-plate/infer", inputs=[described])
    assert response.status_code == 400
    assert message in response.json()["error"]


@pytest.mark.parametrize("option", [{"exceed": "L_long=14"}, {"paths": True}])
def test_one_step_refuses_what_only_a_rollout_gives(server, client, window, option):
    with pytest.raises(triton.InferenceServerException, match="or give a horizon"):
        client.infer("flyer-plate", [tensor("windows", np.array([window]))], parameters=option)
    call = {"input": [np.ravel(window).tolist()], "config": {"exceed": {"L_long": 14}}}
    assert "or give a horizon" in server.post("/Evaluate", name="flyer-plate", **call).text
