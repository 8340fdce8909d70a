import os
import re
import shutil
import subprocess

import numpy as np
import pytest

from manual import blocks
from servers import ROOT, Server, run


def test_every_call_of_the_module(drivers, server, emulator, windows):
    three = windows[260:263]
    text, env = "\n".join(map(repr, three.ravel().tolist())), {"SPALLCAST_URL": server.url}
    printed = run(drivers / "calls_fortran", input=text, env=env).stdout
    lines = dict(line.split(maxsplit=1) for line in printed.splitlines())
    one = emulator.predict(three[0], 280, alpha=0.9)
    for name, parts in {
        "shape": [2, 20, 0.0025],
        "predict": [
            one.mean,
            one.covariance,
            one.interval,
            one.ellipse.semi_axes,
            one.ellipse.angle,
        ],
        "batch": [emulator.predict_batch(three[::2], [280, 282]).interval],
        "rollout": [emulator.rollout(three[0], 5, 280, samples=32, seed=4).mean],
        "rollouts": [emulator.rollout_batch(three, 2, method="mean").mean],
        "history": [-1, 280, three[0]],
    }.items():
        assert list(map(float, lines[name].split())) == np.concatenate(parts, None).tolist(), name
    assert lines["unconnected"].startswith("1 The client is not connected")
    assert lines["transposed"].startswith("1 F A window has shape (20, 2)")


@pytest.mark.parametrize(
    ("program", "words"), [("predict_c", "L_long 0.35"), ("predict_fortran", "in domain T")]
)
def test_examples_built_through_find_package(examples, server, program, words):
    assert words in run(examples / program, env={"SPALLCAST_URL": server.url}).stdout


@pytest.fixture
def hydrocode(examples):
    if not (shutil.which("mpirun") and (examples / "hydrocode").exists()):
        pytest.skip("needs MPI (Debian: openmpi-bin libopenmpi-dev)")
    open_mpi = {
        "OMPI_ALLOW_RUN_AS_ROOT": "1",
        "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
        "OMPI_MCA_rmaps_base_oversubscribe": "1",
        "OMPI_MCA_btl": "self,vader",
        "OMPI_MCA_oob_tcp_if_include": "lo",
    }

    def start(ranks, url):
        command = ["mpirun", "-n", str(ranks), examples / "hydrocode", "301"]
        env = os.environ | open_mpi | {"SPALLCAST_URL": url}
        return subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=env)

    return start


def test_two_ranks_through_a_server_restart_match_one_rank(hydrocode):
    with Server() as first:
        with hydrocode(1, first.url) as job:
            alone = job.stdout.read()
        job = hydrocode(2, first.url)
        opening = job.stdout.readline()
        first.process.kill()
        first.process.wait()
    with Server(port=first.port) as second, job:
        assert opening + job.stdout.read() == alone
        assert second.count("/v2/models/flyer-plate/infer", 200) > 0
    assert re.search(r"emulated [1-9]\d+, own physics [1-9]\d+, failed calls 0", alone)


def test_the_manuals_coupling_compiles_and_runs(examples, server, tmp_path):
    page = ROOT / "docs/coupling.md"
    (tmp_path / "hydro.f90").write_text(blocks(page, "fortran")[0])
    (tmp_path / "CMakeLists.txt").write_text(blocks(page, "cmake")[0])
    run("cmake", ".", f"-DCMAKE_PREFIX_PATH={examples}/prefix", cwd=tmp_path)
    run("cmake", "--build", tmp_path)
    printed = run(tmp_path / "hydro", env={"SPALLCAST_URL": server.url}).stdout
    assert float(printed.split()[0]) == pytest.approx(0.35, abs=0.01)
