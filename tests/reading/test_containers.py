"""Binary files mean what their own libraries say."""

import gzip

import h5py
import netCDF4
import numpy as np
import openpyxl
import pytest

from spallcast import DataError
from spallcast.reading import ReadOptions, read_runs

TIME = np.arange(9) / 4
SPEED = 50 + 40 * np.sin(TIME)


def speeds(path, **options):
    return [rows[:, 0] for rows in read_runs([path], ReadOptions(**options)).values]


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_netcdf_is_unpacked_and_its_gaps_are_failures(tmp_path, form):
    with netCDF4.Dataset(path := tmp_path / "run.nc", "w", format=form) as file:
        file.createDimension("step", len(TIME))
        file.createVariable("time", "f8", "step")[:] = TIME
        packed = file.createVariable("speed", "i2", "step")
        packed.setncatts({"scale_factor": 0.002, "add_offset": 50.0, "units": "m/s"})
        packed[:] = SPEED
        file.createVariable("stress", "f4", "step")[:5] = 1
    np.testing.assert_allclose(speeds(path, columns=("speed",)), [SPEED], atol=0.002)
    with pytest.raises(DataError, match="row 5, column stress"):
        read_runs([path])


def test_hdf5_links_virtual_datasets_and_a_user_block(tmp_path):
    with h5py.File(other := tmp_path / "other.h5", "w") as file:
        file.update({"time": TIME, "speed": 2 * SPEED})
    with h5py.File(path := tmp_path / "all.h5", "w", userblock_size=1024) as file:
        file.update({"a/time": TIME, "a/speed": SPEED, "a/alias": h5py.SoftLink("/a/speed")})
        file.update({"a/up": h5py.SoftLink("/"), "b": h5py.ExternalLink("other.h5", "/")})
        layout = h5py.VirtualLayout(TIME.shape, float)
        layout[:] = h5py.VirtualSource("other.h5", "speed", TIME.shape)
        file.create_virtual_dataset("c/speed", layout)
        file["c/time"] = h5py.SoftLink("/a/time")
    np.testing.assert_array_equal(speeds(path), [SPEED, 2 * SPEED, 2 * SPEED])
    (packed := tmp_path / "other.h5.gz").write_bytes(gzip.compress(other.read_bytes()))
    np.testing.assert_array_equal(speeds(packed), [2 * SPEED])
    other.unlink()
    for link in ("b", "c/speed"):
        with pytest.raises(DataError, match=f"{link} links to data that is not there"):
            read_runs([path])
        with h5py.File(path, "a") as file:
            del file[link]


def test_matlab_73_structs_and_text(tmp_path):
    def stored(name, values, kind="double"):
        file[name] = np.array(values)[None]
        file[name].attrs["MATLAB_class"] = np.bytes_(kind)
        return file[name].ref

    with h5py.File(path := tmp_path / "runs.mat", "w", userblock_size=512) as file:
        for field, own in {"time": (TIME, TIME), "speed": (SPEED, 2 * SPEED)}.items():
            elements = [[stored(f"#refs#/{field}{i}", values)] for i, values in enumerate(own)]
            file.create_dataset(f"shots/{field}", data=elements, dtype=h5py.ref_dtype)
        file["shots"].attrs["MATLAB_class"] = np.bytes_("struct")
        stored("title", np.uint16([ord(letter) for letter in "two shots"]), "char")
        stored("when", np.uint32([0xDD000000, 2, 1, 1, 1, 1]), "datetime")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    np.testing.assert_array_equal(speeds(path), [SPEED, 2 * SPEED])
    assert "when is an object" in read_runs([path]).warnings[0]


@pytest.fixture
def book():
    """Its hidden first sheet holds another run."""
    made = openpyxl.Workbook()
    for sheet, speed in (made.active, -SPEED), (made.create_sheet("shown"), SPEED / 100):
        for row in (["time", "strain"], *np.column_stack([TIME, speed]).tolist()):
            sheet.append(row)
    made.active = 1
    made.worksheets[0].sheet_state = "hidden"
    return made


@pytest.mark.parametrize(("heading", "factor"), [("strain", 0.01), ("strain (%)", 1)])
def test_a_percent_cell_is_read_in_its_columns_unit(tmp_path, book, heading, factor):
    book["shown"]["B1"] = heading
    for cell in book["shown"]["B"][1:]:
        cell.number_format = "0.0%"
    book.save(path := tmp_path / "run.xlsx")
    np.testing.assert_allclose(speeds(path), [factor * SPEED])


def test_a_formula_that_was_never_computed_is_refused(tmp_path, book):
    for row in range(1, 11):
        book["shown"][f"C{row}"] = f"=2*B{row}" if row > 1 else "stress"
    book.save(path := tmp_path / "run.xlsx")
    with pytest.raises(DataError, match="line 2, column stress: its formula was never computed"):
        read_runs([path])
    np.testing.assert_allclose(speeds(path, columns=("strain",)), [SPEED / 100])
