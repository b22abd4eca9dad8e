"""Products with seeded damage give the right values, or a message. Ordinary saving changes nothing."""

import json
import random
import re
import shutil
import warnings

import h5py
import numpy as np
import pytest
from products import building
from products.comparing import assert_holds
from products.test_cf_stores import WRITERS, packed_scene

import unmix

TEXTS = [(build, 1) for build in building.IN_FOLDERS if build is not building.wyvern]
TEXTS += [(building.landsat, 2), (building.landsat, 3), (building.wyvern, 2)]
JUNK = ["", "x", "nan", "1e999", "[]", "{}", "true", '"-"', "1 2"]


def right_or_told(path, built):
    """Return whether the product was read without a word. A fault that no reader foresaw fails too."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", unmix.UnmixWarning)
        try:
            cube = unmix.open_cube(path).load()
        except unmix.UnmixError as error:
            assert not re.search(r"^Cannot read [^(]*: (Attribute|Index|Key|Type|Recursion)Error", str(error))
            return False
    assert_holds(cube, built)
    return True


def mutated(text, rng):
    lines = text.split("\n")
    # Widths, nodata and the list of images are left alone, since a product may rightly state fewer of them.
    place = rng.choice(
        [k for k, line in enumerate(lines) if not re.search("IMAGE_FILE|full_width|nodata", line)]
    )
    number = rng.choice(list(re.finditer(r'(?<=[>" ])(?<!"nodata": )-?\d[\d.e-]*(?=[<",\n])', text)))
    return rng.choice(
        [
            text[: rng.randrange(len(text))],
            "\n".join(lines[:place] + lines[place + 1 :]),
            "\n".join(lines[: place + 1] + lines[place:]),
            text[: number.start()] + rng.choice(JUNK) + text[number.end() :],
        ]
    )


@pytest.mark.parametrize(("build", "which"), TEXTS)
def test_damaged_metadata(tmp_path, build, which):
    built, rng = build(tmp_path / "batch"), random.Random(which)
    path = built.names[which]
    text = path.read_text()
    outcomes = []
    for _ in range(16):
        path.write_text(mutated(text, rng))
        outcomes.append(right_or_told(path, built))
    assert not all(outcomes)
    path.write_text(text[: len(text) // 2])
    with pytest.raises(unmix.UnmixError, match=rf"{re.escape(path.name)}.*incomplete"):
        unmix.open_cube(path)
    for encoding in ("utf-8-sig", "utf-16"):
        path.write_bytes(f"\n{text}\n".replace("\n", "\r\n").encode(encoding))
        assert right_or_told(path, built)


@pytest.mark.parametrize("build", building.IN_HDF5)
def test_hdf5_products_that_lose_or_garble_a_part(tmp_path, build):
    built, rng = build(tmp_path), random.Random(0)
    parts = []
    with h5py.File(built.names[0]) as file:
        file.visititems(lambda name, item: parts.extend((name, key) for key in item.attrs))
    # Without its packing or its axes, a variable is still a sound one.
    parts = [(name, key) for name, key in parts if key.islower() or key == "_FillValue"]
    for name, key in parts:
        path = shutil.copyfile(built.names[0], tmp_path / "copy.nc")
        with h5py.File(path, "r+") as file:
            file[name].attrs[key] = rng.choice(["?", np.zeros(2), h5py.Empty("f4")])
        if key not in ("units", "grid_mapping"):
            right_or_told(path, built)
    with h5py.File(path := shutil.copyfile(built.names[0], tmp_path / "copy.nc"), "r+") as file:
        cubes = []
        file.visititems(lambda name, item: cubes.append(name) if getattr(item, "ndim", 0) == 3 else None)
        del file[cubes[0]]
        file[cubes[0]] = "gone"
    assert not right_or_told(path, built)


@pytest.mark.parametrize("build", [building.landsat, building.sentinel2, building.desis, *building.IN_HDF5])
def test_a_file_that_is_cut_short_is_refused_by_name(tmp_path, build):
    whole, rng = build(tmp_path / "batch").names[-1], random.Random(0)
    content = whole.read_bytes()
    end = len(content.rstrip(b"\0")) if whole.suffix == ".tar" else len(content)
    for number, size in enumerate([*rng.sample(range(16, end), 6), 1024]):
        (path := tmp_path / f"cut{number}{whole.suffix}").write_bytes(content[:size])
        with pytest.raises(unmix.UnmixError, match=rf"{path.name}.*incomplete"):
            unmix.open_cube(path)


def test_classic_netcdf_with_a_damaged_header(tmp_path):
    scene, built = packed_scene()
    content, rng = WRITERS["classic"](scene, tmp_path / "a.nc").read_bytes(), random.Random(0)
    for size in rng.sample(range(4, len(content) - 4), 30):
        (path := tmp_path / f"cut{size}.nc").write_bytes(content[:size])
        with pytest.raises(unmix.UnmixError, match=rf"{path.name}.*incomplete"):
            unmix.open_cube(path)
    # Counts, types and offsets are small numbers of four bytes. Each in turn becomes a huge one.
    for place in [k for k in range(8, 1500, 4) if content[k : k + 3] == bytes(3) and content[k + 3]]:
        (path := tmp_path / f"at{place}.nc").write_bytes(content[:place] + b"\x7f" + content[place + 1 :])
        right_or_told(path, built)


@pytest.mark.parametrize("kind", ["zarr2", "zarr3"])
def test_zarr_with_a_file_cut_short(tmp_path, kind):
    scene, built = packed_scene()
    store, rng = WRITERS[kind](scene, tmp_path / "a.zarr"), random.Random(0)
    for file in sorted(path for path in (store / "reflectance").rglob("*") if path.is_file())[:6]:
        content = file.read_bytes()
        file.write_bytes(content[: rng.randrange(len(content) - 1)])
        with pytest.raises(unmix.UnmixError, match=r"reflectance.*incomplete"):
            unmix.open_cube(store).load()
        file.write_bytes(content)
    assert right_or_told(store, built)


@pytest.mark.parametrize(
    ("which", "opening", "closing"),
    [(1, "GROUP = A\n", "END_GROUP = A\n"), (2, "<a>", "</a>"), (3, '{"a": ', "}")],
)
def test_the_limits_on_nesting_and_size(tmp_path, which, opening, closing):
    path = building.landsat(tmp_path / "batch").names[which]
    for depth in (33, 5000):
        path.write_text(opening * depth + "1\n" + closing * depth)
        with pytest.raises(unmix.UnmixError, match="32 levels"):
            unmix.open_cube(path)
    with open(path, "wb") as file:
        file.truncate(65 * 10**6)
    with pytest.raises(unmix.UnmixError, match="but the limit for"):
        unmix.open_cube(path)


def test_zarr_never_unpickles(tmp_path):
    store = WRITERS["zarr2"](packed_scene()[0], tmp_path / "a.zarr")
    layout = json.loads((file := store / "wavelength/.zarray").read_text())
    file.write_text(json.dumps(layout | {"filters": [{"id": "pickle"}]}))
    with pytest.raises(unmix.UnmixError, match="never unpickled"):
        unmix.open_cube(store)
