import shutil

import pytest

from exported import unchecked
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


def build_examples(folder, library_option, *options):
    """As a user builds them: on libraries that are installed in a private prefix."""
    prefix = f"-DCMAKE_INSTALL_PREFIX={folder}/prefix"
    build(ROOT / "clients", folder / "library", prefix, library_option)
    run("cmake", "--install", folder / "library")
    shutil.rmtree(folder / "library")
    found_in = f"-DCMAKE_PREFIX_PATH={folder}/prefix"
    return build(ROOT / "clients/examples", folder, found_in, *options)


@pytest.fixture(scope="session")
def examples(toolchain, tmp_path_factory):
    return build_examples(tmp_path_factory.mktemp("examples"), "-DBUILD_SHARED_LIBS=ON")


@pytest.fixture(scope="session")
def examples_without_curl(toolchain, tmp_path_factory):
    folder = tmp_path_factory.mktemp("compiled-in")
    unchecked("layer-damage", folder / "law")
    options = f"-DEXPORTED={folder}/law", "-DCMAKE_C_FLAGS=-O2 -march=native"
    strict = f"-DCMAKE_Fortran_FLAGS={STRICT} -fcheck=bounds"
    return build_examples(folder, "-DCMAKE_DISABLE_FIND_PACKAGE_CURL=ON", *options, strict)


@pytest.fixture(scope="session")
def drivers(toolchain, tmp_path_factory):
    """The programs in drivers/, and the libraries under them, with every check on."""
    return build(
        ROOT / "tests/clients/drivers",
        tmp_path_factory.mktemp("drivers"),
        f"-DCMAKE_C_FLAGS={STRICT} {SANITIZED}",
        f"-DCMAKE_Fortran_FLAGS={STRICT} {SANITIZED} -fcheck=bounds -std=f2018",
    )
