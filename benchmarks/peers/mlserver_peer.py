"""mlserver_peer.py MODEL PORT BATCH: MLServer in one process, without metrics, logs or gzip."""

import sys

import uvloop
from mlserver import MLModel, MLServer, ModelSettings, Settings
from mlserver.codecs import NumpyCodec
from mlserver.types import InferenceRequest, InferenceResponse

from outputs import outputs
from spallcast import Emulator

emulator, port, batch = Emulator(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3])


class Model(MLModel):
    async def predict(self, payload: InferenceRequest) -> InferenceResponse:
        windows, steps = map(NumpyCodec.decode_input, payload.inputs)
        arrays = outputs(emulator.predict_batch(windows, steps.ravel()))
        encoded = [NumpyCodec.encode_output(name, array) for name, array in arrays.items()]
        return InferenceResponse(model_name=self.name, outputs=encoded)


async def main() -> None:
    settings = Settings(
        host="127.0.0.1",
        http_port=port,
        grpc_port=0,
        debug=False,
        parallel_workers=0,
        metrics_endpoint=None,
        gzip_enabled=False,
    )
    batching = {"max_batch_size": batch, "max_batch_time": 0.002} if batch > 1 else {}
    await MLServer(settings).start([ModelSettings(name="peer", implementation=Model, **batching)])


if __name__ == "__main__":
    uvloop.run(main())
