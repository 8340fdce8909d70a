import gzip

import numpy as np
import pytest
import umbridge

from servers import Server
from spallcast import Client, ServerError

KEY = "open-sesame"


@pytest.fixture(scope="module")
def strict():
    flags = ["--max-body", 100_000, "--max-windows", 50, "--max-work", 5000, "--max-rows", 200]
    with Server(*flags, env={"SPALLCAST_API_KEY": KEY}) as running:
        running.http.headers["authorization"] = f"Bearer {KEY}"
        yield running


@pytest.mark.parametrize("form", ["plain", "chunked", "compressed"])
def test_body_size(strict, form):
    body = b" " * 200_000
    request = {
        "plain": {"content": body},
        "chunked": {"content": iter([body[:90_000], body[90_000:]])},
        "compressed": {"content": gzip.compress(body), "headers": {"content-encoding": "gzip"}},
    }[form]
    response = strict.http.post("/v1/predict", **request)
    assert response.status_code == 413
    assert "--max-body" in response.json()["detail"]


def test_nesting(strict):
    response = strict.http.post("/v1/predict", content='{"window":' + "[" * 50_000)
    assert response.status_code == 422
    assert "--max-depth" in response.json()["detail"]


def test_batch_size_and_work(strict, window):
    assert strict.post("/v1/predict/batch", windows=[window] * 50).status_code == 200
    assert strict.post("/v1/predict/batch", windows=[window] * 51).status_code == 413
    assert "--max-work" in strict.post("/v1/rollout", window=window, horizon=20).text
    assert (
        "--max-samples" in strict.post("/v1/rollout", window=window, horizon=1, samples=10**6).text
    )


def test_the_python_client_splits_what_exceeds_the_limits(strict, emulator, series, windows):
    with Client(strict.url, api_key=KEY) as client:
        for call, arguments in [
            ("predict_batch", (windows, 20 + np.arange(460))),
            ("sweep", (series, 0)),
            ("rollout_batch", (windows[:7], 8)),
        ]:
            ours, expected = (getattr(side, call)(*arguments) for side in (client, emulator))
            np.testing.assert_array_equal(ours.interval, expected.interval)
            np.testing.assert_array_equal(ours.ellipse.gamma, expected.ellipse.gamma)


@pytest.mark.parametrize(
    "path", ["/v1/predict", "/v1/models", "/Evaluate", "/Info", "/v2/models/flyer-plate/infer"]
)
def test_the_key_guards_every_protocol(strict, path):
    for method in ("GET", "POST"):
        response = strict.http.request(method, path, headers={"authorization": "Bearer wrong"})
        assert response.status_code == 401


def test_probes_need_no_key(strict):
    for path in ("/health", "/v2/health/ready", "/metrics", "/docs"):
        assert strict.http.get(path, headers={"authorization": ""}).status_code == 200


def test_clients_can_send_the_key(strict):
    with Client(strict.url) as client, pytest.raises(ServerError, match="SPALLCAST_API_KEY"):
        client.predict(np.ones((20, 2)))
    model = umbridge.HTTPModel(strict.url.replace("//", f"//:{KEY}@"), "flyer-plate")
    assert model.get_input_sizes() == [40]
