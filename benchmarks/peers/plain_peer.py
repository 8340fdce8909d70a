"""plain_peer.py MODEL PORT: FastAPI routes with pydantic models, as its manual writes them."""

import sys
from typing import Generic, TypeVar

import numpy as np
import uvicorn
from fastapi import FastAPI
from pydantic import BaseModel

from spallcast import Emulator

Number = TypeVar("Number")
Flag = TypeVar("Flag")
Matrix = list[list[float]]


class One(BaseModel):
    window: Matrix
    step: int


class Many(BaseModel):
    windows: list[Matrix]
    steps: list[int]


class Ellipse(BaseModel, Generic[Number]):
    center: list[Number]
    semi_axes: list[Number]
    angle: Number
    gamma: Number


class Answer(BaseModel, Generic[Number, Flag]):
    model: str
    alpha: float
    calibration: str
    mean: list[Number]
    covariance: list[list[Number]]
    ellipse: Ellipse[Number]
    interval: list[list[Number]]
    in_domain: Flag
    beyond_training: Flag


def listed(fields: dict) -> dict:
    for name, value in fields.items():
        if isinstance(value, np.ndarray | np.generic):
            fields[name] = value.tolist()
        elif isinstance(value, dict):
            listed(value)
    return fields


app, emulator = FastAPI(), Emulator(sys.argv[1])


@app.post("/v1/predict", response_model=Answer[float, bool])
async def predict(body: One) -> dict:
    return listed(emulator.predict(body.window, body.step).to_dict())


@app.post("/v1/predict/batch", response_model=Answer[list[float], list[bool]])
async def predict_batch(body: Many) -> dict:
    return listed(emulator.predict_batch(body.windows, body.steps).to_dict())


uvicorn.run(app, host="127.0.0.1", port=int(sys.argv[2]), access_log=False, proxy_headers=False)
