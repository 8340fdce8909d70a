"""The example hydrocode, under MPI."""

import os
import re
import shutil
import subprocess

import numpy as np
import pytest

from servers import ROOT, Server
from spallcast_training.flyer.problem import Setup, random_shot
from spallcast_training.flyer.solver import solve

OPEN_MPI = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_oob_tcp_if_include": "lo",
    "ASAN_OPTIONS": "detect_leaks=0",  # Open MPI's own
}


@pytest.fixture
def start(examples):
    if not (shutil.which("mpirun") and (examples / "hydrocode").exists()):
        pytest.skip("needs MPI (Debian: openmpi-bin libopenmpi-dev)")

    def started(ranks, url, *flags, program=examples / "hydrocode"):
        command = list(map(str, ["mpirun", "-n", ranks, program, *flags]))
        env = os.environ | OPEN_MPI | {"SPALLCAST_URL": url}
        return subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=env)

    return started


def printed(job):
    text = job.communicate(timeout=300)[0]
    assert job.returncode == 0
    return text


def velocity(text):
    return np.loadtxt(text.splitlines()[1:], delimiter=",")[:, 1]


@pytest.mark.parametrize("speed", [0.2, 0.7])
def test_it_follows_the_2d_solver_on_a_new_shot(start, server, speed):
    setup = Setup((speed, speed), (0.35, 0.35), (0.8, 0.8), strip=True)
    truth = solve(random_shot(np.random.default_rng(77), setup)).rear_velocity
    emulated, intact = (
        np.sqrt(
            np.mean(
                (velocity(printed(start(1, server.url, "--speed", speed, "--law", law))) - truth)[
                    300:
                ]
                ** 2
            )
        )
        for law in ("model", "none")
    )
    assert emulated < 0.06 * truth.max() < intact / 3


def test_ranks_and_a_restart_change_nothing(start, server, tmp_path):
    alone, saved = printed(start(1, server.url)), tmp_path / "saved"
    assert re.search(r"emulated 9\d{3}, .* failed calls 0", alone)
    assert printed(start(2, server.url)) == alone
    before = printed(start(2, server.url, "--until", 0.75, "--checkpoint", saved))
    assert before.partition("#")[0] + printed(start(3, server.url, "--restart", saved)) == alone


def test_cells_fall_back_on_the_cut_off_and_are_counted(start):
    with Server("layer-damage", "--max-body", 1) as refusing:
        failed = printed(start(1, refusing.url))
        assert failed.endswith("emulated 0, out of domain 0, failed calls 9580\n")
        cut_off = printed(start(1, refusing.url, "--law", "cutoff"))
    np.testing.assert_array_equal(velocity(failed), velocity(cut_off))


def test_the_first_releases_example_runs_through_a_server_restart(start, drivers):
    toy, model = {"program": drivers / "released_toy"}, ROOT / "tests/bundles/format-1/flyer-plate"
    with Server(model) as first:
        alone = printed(start(1, first.url, 31, **toy))
        job = start(2, first.url, 31, **toy)
        opening = job.stdout.readline()
        first.process.kill()
        first.process.wait()
    with Server(model, port=first.port), job:
        assert opening + job.stdout.read() == alone
    assert re.search(r"emulated [1-9]\d+, own physics [1-9]\d+, failed calls 0", alone)
