"""litserve_peer.py MODEL PORT BATCH: LitServe with its fast queue, and without logs."""

import sys
from typing import Any

import litserve

from outputs import outputs
from spallcast import Emulator


class Model(litserve.LitAPI):
    def setup(self, device: str) -> None:
        self.emulator = Emulator(sys.argv[1])

    def predict(self, request: Any) -> Any:
        if isinstance(request, dict):
            result = self.emulator.predict(request["window"], request["step"])
            return {name: array.tolist() for name, array in outputs(result).items()}
        windows, steps = ([one[key] for one in request] for key in ("window", "step"))
        arrays = outputs(self.emulator.predict_batch(windows, steps))
        rows = zip(*(array.tolist() for array in arrays.values()), strict=True)
        return [dict(zip(arrays, row, strict=True)) for row in rows]


if __name__ == "__main__":
    batch = int(sys.argv[3])
    model = Model(max_batch_size=batch, batch_timeout=0.002 * (batch > 1))
    server = litserve.LitServer(model, accelerator="cpu", fast_queue=True, timeout=False)
    server.run("127.0.0.1", sys.argv[2], log_level="warning", generate_client_file=False)
