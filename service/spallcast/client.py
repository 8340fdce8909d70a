"""`Client`: the calls of `Emulator`, answered by a server."""

import ipaddress
import os
import time
from collections.abc import Iterator
from functools import cached_property
from typing import Any, Self, TypeVar

import httpx
import numpy as np
import orjson
from numpy.typing import ArrayLike

from .arrays import Floats, Ints
from .errors import DIVERGED, DivergenceError, InputError, ServerError, UnknownModelError, clip
from .model import checks
from .model.card import Calibration, Card
from .model.checks import DEFAULT_ALPHA, DEFAULT_SAMPLES
from .model.results import Method, Prediction, Rollout, Sweep, concatenate
from .wire import HEADER_LENGTH, decode_tensors, encode_tensors, to_json

RETRIED_STATUSES = (502, 503, 504)
FIRST_PAUSE, LONGEST_PAUSE = 0.1, 5.0
JSON_BYTES = 26  # the most that one number takes, with its punctuation

R = TypeVar("R", bound=Prediction)


class Client:
    """Mirrors `Emulator`. Batches above the server's limits are split, and joined again.

    `url` and `api_key` default to SPALLCAST_URL and SPALLCAST_API_KEY, and `model` to the first
    served. A dropped connection or an overloaded server is tried `retries` more times, with
    growing pauses. `timeout` is in seconds.
    """

    def __init__(
        self,
        url: str | None = None,
        model: str | None = None,
        *,
        api_key: str | None = None,
        timeout: float = 120.0,
        retries: int = 8,
    ) -> None:
        url = url or os.environ.get("SPALLCAST_URL") or "http://127.0.0.1:8000"
        self._url = httpx.URL(url if "://" in url else f"http://{url}")
        key = api_key or os.environ.get("SPALLCAST_API_KEY")
        self._model, self._retries = model, retries
        self._http = httpx.Client(
            base_url=self._url,
            headers={"Authorization": f"Bearer {key}"} if key else {},
            timeout=timeout,
            trust_env=not _is_loopback(self._url.host),  # a cluster's proxy cannot reach loopback
        )

    def close(self) -> None:
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @cached_property
    def _served(self) -> dict[str, Any]:
        return orjson.loads(self._call("GET", "/v1/models").content)

    @cached_property
    def card(self) -> Card:
        cards = [Card.model_validate(card) for card in self._served["models"]]
        for card in cards:
            if self._model in (None, card.name):
                return card
        served = ", ".join(card.name for card in cards)
        raise UnknownModelError(f"model {clip(self._model)} is not served. Use: {served}.")

    def predict(
        self,
        window: ArrayLike,
        step: int | None = None,
        *,
        alpha: float = DEFAULT_ALPHA,
        calibration: Calibration | None = None,
    ) -> Prediction:
        """See `Emulator.predict`."""
        body = {"window": checks.window(window, self.card), "step": step}
        return self._post(Prediction, "/v1/predict", body, alpha, calibration)

    def predict_batch(
        self,
        windows: ArrayLike,
        steps: ArrayLike | None = None,
        *,
        alpha: float = DEFAULT_ALPHA,
        calibration: Calibration | None = None,
    ) -> Prediction:
        """See `Emulator.predict_batch`."""
        parameters = {"alpha": checks.alpha(alpha), "calibration": calibration}
        pieces = self._pieces(windows, steps, self._most_windows(bytes_per_number=8))
        return concatenate([self._infer(Prediction, *piece, parameters) for piece in pieces])

    def sweep(
        self,
        series: ArrayLike,
        first_step: int | None = None,
        *,
        alpha: float = DEFAULT_ALPHA,
        calibration: Calibration | None = None,
    ) -> Sweep:
        """See `Emulator.sweep`."""
        rows, d = checks.series(series, self.card), self.card.window
        most, parts = self._most_windows(JSON_BYTES), []
        for start in range(0, len(rows) - d, most):
            first = None if first_step is None else checks.whole(first_step, "first_step") + start
            body = {"series": rows[start : start + most + d], "first_step": first}
            parts.append(self._post(Sweep, "/v1/sweep", body, alpha, calibration))
        return concatenate(parts)

    def rollout(
        self,
        window: ArrayLike,
        horizon: int,
        step: int | None = None,
        *,
        method: Method = "sample",
        samples: int = DEFAULT_SAMPLES,
        seed: int = 0,
        paths: bool = False,
        alpha: float = DEFAULT_ALPHA,
        calibration: Calibration | None = None,
    ) -> Rollout:
        """See `Emulator.rollout`."""
        inputs = {"window": checks.window(window, self.card), "step": step, "horizon": horizon}
        body = {**inputs, "method": method, "samples": samples, "seed": seed, "paths": paths}
        return self._post(Rollout, "/v1/rollout", body, alpha, calibration)

    def rollout_batch(
        self,
        windows: ArrayLike,
        horizon: int,
        steps: ArrayLike | None = None,
        *,
        method: Method = "sample",
        samples: int = DEFAULT_SAMPLES,
        seed: int = 0,
        paths: bool = False,
        alpha: float = DEFAULT_ALPHA,
        calibration: Calibration | None = None,
    ) -> Rollout:
        """See `Emulator.rollout_batch`."""
        horizon, limits = checks.whole(horizon, "horizon", least=1), self._served["limits"]
        drawn = horizon * (checks.whole(samples, "samples", least=2) if method == "sample" else 1)
        most = min(
            self._most_windows(bytes_per_number=8),
            limits["max_work"] // drawn,
            limits["max_rows"] // (drawn if paths else horizon),
        )
        level = {"alpha": checks.alpha(alpha), "calibration": calibration}
        sampling = {"method": method, "samples": samples, "seed": seed, "paths": paths}
        parameters = {"horizon": horizon, **level, **sampling}
        pieces = self._pieces(windows, steps, max(most, 1))
        return concatenate([self._infer(Rollout, *piece, parameters) for piece in pieces])

    def _most_windows(self, bytes_per_number: int) -> int:
        limits, numbers = self._served["limits"], self.card.window * (len(self.card.channels) + 1)
        fitting = (limits["max_body"] - 1024) // (bytes_per_number * numbers)
        return max(1, min(limits["max_windows"], fitting))

    def _pieces(
        self, windows: ArrayLike, steps: ArrayLike | None, most: int
    ) -> Iterator[tuple[Floats, Ints | None]]:
        batch = checks.windows(windows, self.card)
        checked = None if steps is None else checks.steps(steps, len(batch))
        for start in range(0, max(len(batch), 1), most):
            piece = slice(start, start + most)
            yield batch[piece], None if checked is None else checked[piece]

    def _post(
        self, kind: type[R], path: str, body: dict[str, Any], alpha: float, calibration: str | None
    ) -> R:
        body = body | {
            "model": self.card.name,
            "alpha": checks.alpha(alpha),
            "calibration": calibration,
        }
        return kind.from_dict(orjson.loads(self._call("POST", path, content=to_json(body)).content))

    def _infer(
        self, kind: type[R], windows: Floats, steps: Ints | None, parameters: dict[str, Any]
    ) -> R:
        """A batch, in binary."""
        inputs = [("windows", windows, True), *([] if steps is None else [("steps", steps, True)])]
        head = {"parameters": parameters | {"binary_data_output": True}}
        text, *arrays = encode_tensors(head, "inputs", inputs)
        response = self._call(
            "POST",
            f"/v2/models/{self.card.name}/infer",
            content=b"".join([text, *arrays]),
            headers={HEADER_LENGTH: str(len(text))},
        )
        body = bytearray(response.content)  # so that the arrays are writable, as Emulator's are
        reply, outputs = decode_tensors(body, int(response.headers[HEADER_LENGTH]))
        ellipse = outputs | {"center": outputs["mean"]}
        fields = {"model": reply["model_name"], "ellipse": ellipse, **reply["parameters"]}
        return kind.from_dict(outputs | fields)

    def _call(self, method: str, path: str, **request: Any) -> httpx.Response:
        """Every call is safe to repeat: the server keeps no state."""
        server = f"{self._url.host}:{self._url.port or self._url.scheme}"
        for attempt in range(self._retries + 1):
            if attempt:
                pause = min(FIRST_PAUSE * 2 ** (attempt - 1), LONGEST_PAUSE)
                time.sleep(pause * np.random.default_rng().uniform(0.75, 1.25))
            try:
                response = self._http.request(method, path, **request)
            except httpx.ReadTimeout:
                raise ServerError(f"{server} did not answer in time. Raise the timeout.") from None
            except httpx.TransportError as error:
                problem = f"{error or type(error).__name__}. Is `spallcast serve` running there?"
                continue
            if response.is_success:
                return response
            if response.status_code not in RETRIED_STATUSES:
                raise _refusal(response)
            problem = str(_refusal(response))
        raise ServerError(f"No answer from {server} in {self._retries + 1} tries: {problem}")


def _refusal(response: httpx.Response) -> Exception:
    try:
        body = response.json()
        message = str(body.get("detail") or body["error"])
    except (ValueError, KeyError, AttributeError):
        return ServerError(f"HTTP {response.status_code}: {clip(response.text, 200)}")
    if message.startswith(DIVERGED):
        return DivergenceError(message)
    kinds = {400: InputError, 404: UnknownModelError, 413: InputError, 422: InputError}
    return kinds.get(response.status_code, ServerError)(message)


def _is_loopback(host: str) -> bool:
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host == "localhost" or host.endswith(".localhost")
    return address.is_loopback or address.is_unspecified
