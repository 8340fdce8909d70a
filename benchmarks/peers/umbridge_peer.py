"""umbridge_peer.py MODEL PORT: UM-Bridge's own server, on uvloop and with its checks off."""

import sys
from functools import partial

import numpy as np
import umbridge
import uvloop
from aiohttp import web

from outputs import outputs
from spallcast import Emulator

emulator = Emulator(sys.argv[1])


class Model(umbridge.Model):
    def __call__(self, parameters: list[list[float]], config: dict) -> list[list[float]]:
        result = emulator.predict(np.reshape(parameters[0], (-1, 2)), config["step"])
        return [array.astype(float).ravel().tolist() for array in outputs(result).values()]

    def supports_evaluate(self) -> bool:
        return True


# serve_models has no way to ask for loopback.
web.run_app = partial(web.run_app, host="127.0.0.1", access_log=None, loop=uvloop.new_event_loop())
umbridge.serve_models([Model("peer")], int(sys.argv[2]), error_checks=False)
