"""`Client`: the calls of `Emulator`, answered by a server."""

import ipaddress
import math
import os
import time
from functools import cached_property
from typing import Any, Self

import httpx
import numpy as np
import orjson

from .calls import Calls
from .errors import DivergenceError, InputError, ServerError, UnknownModelError, clip
from .inversion.question import Question
from .inversion.result import Inversion
from .model.card import Card
from .model.inputs import INPUTS, Inputs
from .model.query import Query
from .model.results import Forecast, Prediction, Rollout, Sweep, case_of, concatenate
from .wire import ERROR_KIND, HEADER_LENGTH, decode_tensors, encode_tensors, to_json

RETRIED_STATUSES = (502, 503, 504)
FIRST_PAUSE, LONGEST_PAUSE = 0.1, 5.0
JSON_BYTES = 26  # the most that one number takes, with its punctuation

_KINDS = {error.kind: error for error in (InputError, UnknownModelError, DivergenceError)}


class Client(Calls):
    """The calls of `Emulator`, answered by a server.

    Batches above the server's limits are split, and joined again.

    Args:
        url: Default: the variable SPALLCAST_URL, or else http://127.0.0.1:8000.
        model: Default: the first served.
        api_key: Default: the variable SPALLCAST_API_KEY.
        timeout: For each try, in seconds.
        retries: Further tries, with growing pauses, after a dropped connection or an overload.

    Raises:
        ServerError: From any call, if the server cannot be reached or refuses the key.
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
        key = (api_key or os.environ.get("SPALLCAST_API_KEY", "")).strip()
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
    def card(self) -> Card:  # type: ignore[override]
        cards = [Card.model_validate(card) for card in self._served["models"]]
        for card in cards:
            if self._model in (None, card.name):
                return card
        served = ", ".join(card.name for card in cards)
        raise UnknownModelError(f"model {clip(self._model)} is not served. Use: {served}.")

    def _answer(self, query: Query) -> Prediction:
        inputs = query.checked(self.card)
        if query.task == "sweep":
            return self._sweep(inputs, query)
        if query.pooled:
            return self._pooled(inputs, query)
        most = self._most_cases(inputs, query, bytes_per_number=8)
        starts = range(0, max(inputs.count, 1), most)
        parts = [self._infer(inputs.take(slice(start, start + most)), query) for start in starts]
        return concatenate(parts) if query.batch else case_of(parts[0], 0)

    def _invert(self, question: Question) -> Inversion:
        response = self._call("POST", "/v1/invert", content=to_json(question.to_dict()))
        return Inversion.from_dict(orjson.loads(response.content)).with_notes(
            question.reading_notes
        )

    def _pooled(self, inputs: Inputs, query: Query) -> Forecast:
        options = "alpha", "calibration", "method", "samples", "seed", "exceed"
        body = {name: getattr(query, name) for name in options} | {"paths": bool(query.paths)}
        columns = zip(self.card.scenario, inputs["scenario"].T, strict=True)
        body |= {"model": self.card.name, "draws": {v.name: drawn.copy() for v, drawn in columns}}
        response = self._call("POST", "/v1/forecast", content=to_json(body))
        return Forecast.from_dict(orjson.loads(response.content))

    def _most_cases(self, inputs: Inputs, query: Query, bytes_per_number: int) -> int:
        limits = self._served["limits"]
        numbers = sum(math.prod(array.shape[1:]) for array in inputs.values())
        most = [limits["max_windows"], (limits["max_body"] - 2048) // (bytes_per_number * numbers)]
        if not query.is_one_step:
            drawn = query.horizon * (query.samples if query.method == "sample" else 1)
            rows = drawn if query.paths else query.horizon
            most += limits["max_work"] // drawn, limits["max_rows"] // rows
        return max(1, min(most))

    def _sweep(self, inputs: Inputs, query: Query) -> Sweep:
        d, parts = self.card.window, []
        most = self._most_cases(inputs.swept(d), query, JSON_BYTES)
        for start in range(0, inputs["window"].shape[1] - d, most):
            body = {"model": self.card.name, "alpha": query.alpha, "calibration": query.calibration}
            for name, [array] in inputs.items():
                entry, value = INPUTS[name], array
                if entry.form == "rows":
                    value = array[start : start + most + d]
                elif entry.form == "counter":
                    value = int(array) + start
                else:
                    value = dict(zip((v.name for v in self.card.scenario), array, strict=True))
                body[entry.in_sweep] = value
            response = self._call("POST", "/v1/sweep", content=to_json(body))
            parts.append(Sweep.from_dict(orjson.loads(response.content)))
        return concatenate(parts)

    def _infer(self, inputs: Inputs, query: Query) -> Prediction:
        """A batch, in binary."""
        exceed = query.exceed_by_index(self.card)
        options = {"alpha": query.alpha, "calibration": query.calibration}
        parameters: dict[str, Any] = options | {"binary_data_output": True}
        if query.draw:
            parameters["draw"] = query.draw
        if not query.is_one_step:
            sampling = "horizon", "method", "samples", "seed", "band"
            parameters |= {name: getattr(query, name) for name in sampling}
            parameters["paths"] = bool(query.paths)
        names = [self.card.channels[index].name for index in exceed]
        if exceed and not query.is_one_step:
            keys = (n if "," not in n else i + 1 for n, i in zip(names, exceed, strict=True))
            parameters["exceed"] = ",".join(map("{}={!r}".format, keys, exceed.values()))
        tensors = [(name, array, True) for name, array in inputs.by_plural().items()]
        text, *arrays = encode_tensors({"parameters": parameters}, "inputs", tensors)
        response = self._call(
            "POST",
            f"/v2/models/{self.card.name}/infer",
            content=b"".join([text, *arrays]),
            headers={HEADER_LENGTH: str(len(text))},
        )
        body = bytearray(response.content)  # so that the arrays are writable, as Emulator's are
        reply, outputs = decode_tensors(body, int(response.headers[HEADER_LENGTH]))
        fields = {"model": reply["model_name"], **outputs, **reply["parameters"]}
        fields["ellipse"] = outputs | {"center": outputs["mean"]}
        if "exceedance" in outputs:
            chances = np.moveaxis(outputs["exceedance"], -1, 0)
            fields["exceedance"] = dict(zip(names, chances, strict=True))
        kind: Any = {"rollout": Rollout, "forecast": Forecast}.get(query.task, Prediction)
        return kind.from_dict(fields)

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
    if kind := _KINDS.get(response.headers.get(ERROR_KIND, "")):
        return kind(message)
    kinds = {400: InputError, 404: UnknownModelError, 413: InputError, 422: InputError}
    return kinds.get(response.status_code, ServerError)(message)


def _is_loopback(host: str) -> bool:
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host == "localhost" or host.endswith(".localhost")
    return address.is_loopback or address.is_unspecified
