"""Files past a stated limit, or that promise more than they hold, are refused before anything is loaded."""

import io
import struct
import tracemalloc
import zipfile

import h5py
import numpy as np
import pytest
import tifffile
from scipy.io import savemat

from unmix import UnmixError, open_cube, read_library


def assert_refused(read, path, cause):
    tracemalloc.start()
    try:
        with pytest.raises(UnmixError, match=cause):
            read(path)
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("name", "size", "cause"),
    [("a.hdr", 17e6, "a header is 16.0 MB"), ("a.csv", 129e6, "128.0 MB"), ("a.mat", 257e6, "256.0 MB")],
)
def test_large_files(tmp_path, name, size, cause):
    with (tmp_path / name).open("wb") as file:
        file.truncate(int(size))
    assert_refused(read_library, tmp_path / name, cause)


@pytest.mark.parametrize(
    ("spectra", "bands", "cause"),
    [
        (10**9, 10, "100,000 spectra"),
        (10, 10**9, "100,000 bands"),
        (90_000, 90_000, "32,000,000 values"),
        (90_000, 300, "holds 8 bytes, but .* describes 216.0 MB"),
    ],
)
def test_envi_libraries(tmp_path, spectra, bands, cause):
    entries = f"file type = ENVI Spectral Library\ndata type = 5\nlines = {spectra}\nsamples = {bands}"
    (tmp_path / "a.hdr").write_text(f"ENVI\n{entries}\n")
    (tmp_path / "a.sli").write_bytes(bytes(8))
    assert_refused(read_library, tmp_path / "a.sli", cause)


def test_a_ragged_table_is_not_padded_to_a_huge_one(tmp_path):
    (tmp_path / "a.csv").write_text("sep=,\n" + "1," * 50_000 + "1\n" + "1,2\n" * 5000)
    assert_refused(read_library, tmp_path / "a.csv", "32,000,000 values")


@pytest.mark.parametrize(
    ("name", "dataset", "shape", "cause"),
    [
        ("a.h5", "SITE/Reflectance/Reflectance_Data", (2, 2, 10**6), "10,000 bands"),
        ("a.h5", "SITE/Reflectance/Reflectance_Data", (10**6, 10**6, 3), "promises 24.0 TB"),
        ("a.mat", "cube", (3, 10**6, 10**6), "promises 24.0 TB"),
    ],
)
def test_hdf5_scenes(tmp_path, name, dataset, shape, cause):
    with h5py.File(tmp_path / name, "w") as file:
        file.create_dataset(dataset, shape, "f8", chunks=True)
    assert_refused(open_cube, tmp_path / name, cause)


def test_a_mat_file_that_promises_more_than_it_holds(tmp_path):
    path = tmp_path / "a.mat"
    savemat(path, {"cube": np.ones((5, 6, 7))})
    path.write_bytes(path.read_bytes().replace(struct.pack("3i", 5, 6, 7), struct.pack("3i", 9000, 9000, 7)))
    assert_refused(open_cube, path, "too little for the 567,000,000 values")


def test_an_npy_file_that_promises_more_than_it_holds(tmp_path):
    with (tmp_path / "a.npy").open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**5, 10**5, 100)}
        np.lib.format.write_array_header_1_0(file, header)
    assert_refused(open_cube, tmp_path / "a.npy", "incomplete")


@pytest.mark.parametrize(
    ("others", "size", "cause"),
    [(10_000, 1, "10,000 entries"), (0, 10**11, "64.0 GB"), (0, 65 * 10**6, "64.0 MB")],
)
def test_archives(tmp_path, others, size, cause):
    tifffile.imwrite(tiff := io.BytesIO(), np.ones((4, 4, 3), "u2"), photometric="rgb")
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("a-SPECTRAL_IMAGE.TIF", tiff.getvalue())
        with archive.open("a-METADATA.XML", "w") as metadata:
            metadata.writelines([b" " * 10**6] * 65 if size == 65 * 10**6 else [b"x"])
        for k in range(others):
            archive.writestr(str(k), "")
        archive.getinfo("a-METADATA.XML").file_size = size
    assert_refused(open_cube, tmp_path / "a.zip", cause)
