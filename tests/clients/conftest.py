import shutil

import pytest

from servers import ROOT, run

STRICT = "-Wall -Wextra -Werror -g"
SANITIZED = "-fsanitize=address,undefined -fno-sanitize-recover=all"


def build(source, folder, *options):
    run("cmake", "-S", source, "-B", folder, *options)
    run("cmake", "--build", folder, "--parallel", 2)
    return folder


@pytest.fixture(scope="session")
def toolchain():
    if missing := [t for t in ("cmake", "cc", "gfortran", "curl-config") if not shutil.which(t)]:
        pytest.skip(f"needs {', '.join(missing)} (Debian: cmake gfortran libcurl4-openssl-dev)")


@pytest.fixture(scope="session")
def examples(toolchain, tmp_path_factory):
    """The examples, as a user builds them: on shared libraries, installed in a private prefix."""
    folder = tmp_path_factory.mktemp("examples")
    options = f"-DCMAKE_INSTALL_PREFIX={folder}/prefix", "-DBUILD_SHARED_LIBS=ON"
    build(ROOT / "clients", folder / "library", *options)
    run("cmake", "--install", folder / "library")
    shutil.rmtree(folder / "library")
    return build(ROOT / "clients/examples", folder, f"-DCMAKE_PREFIX_PATH={folder}/prefix")


@pytest.fixture(scope="session")
def drivers(toolchain, tmp_path_factory):
    """The programs in drivers/, and the libraries under them, with every check on."""
    return build(
        ROOT / "tests/clients/drivers",
        tmp_path_factory.mktemp("drivers"),
        f"-DCMAKE_C_FLAGS={STRICT} {SANITIZED}",
        f"-DCMAKE_Fortran_FLAGS={STRICT} {SANITIZED} -fcheck=bounds -std=f2018",
    )
