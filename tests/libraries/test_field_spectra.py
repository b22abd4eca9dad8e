"""Spectra as field instruments and public libraries save them, alone and in folders."""

import re
import struct
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from unmix import UnmixError, UnmixWarning, read_library
from unmix._libraries.read import library_files

NM = np.arange(400.0, 2401, 50)
LEAF = np.round(0.3 + 0.2 * np.sin(NM / 300), 4)
PANEL = 1000 + NM


def rows(form, *columns):
    return "".join(form.format(*row) + "\n" for row in zip(*columns, strict=True))


def sed(values=LEAF, heading="Reflect. %", factor=100):
    head = f"Comment: \nVersion: 2.2\nChannels: {len(NM)}\nColumns [4]:\nData:\n"
    # The instrument's reflectance is not the ratio of its counts.
    body = rows("{:6.1f}\t{:E}\t{:E}\t{:8.4f}", NM, PANEL, 0.9 * values * PANEL, factor * values)
    return f"{head}Wvl\tNorm. DN (Ref.)\tNorm. DN (Target)\t{heading}\n{body}".encode()


def sig(nm=NM, values=LEAF):
    head = "/*** Spectra Vista SIG Data ***/\ninstrument= HI: 1 (HR-1024i)\nfactors= 1.080, 1.000\ndata= \n"
    return (head + rows("{:.1f}  {:.2f}  {:.2f}  {:.2f}", nm, 1000 + nm, values * nm, 100 * values)).encode()


def asd(values=LEAF, version=b"as7", viewed=1, referenced=True, dtype="<f8"):
    head = bytearray(version.ljust(484, b"\0"))
    struct.pack_into("<B4xffB4xH", head, 186, viewed, NM[0], 50, 2 * (dtype == "<f8"), len(NM))
    if version == b"ASD":
        return bytes(head) + values.astype(dtype).tobytes()
    remark = struct.pack("<h16xH", -referenced, 4) + b"note"
    return bytes(head) + (values * PANEL).astype(dtype).tobytes() + remark + PANEL.astype(dtype).tobytes()


def ecostress(nm=NM, values=LEAF):
    head = (
        "Name: Oak leaf\nType: vegetation\nClass: Tree\nDescription: Sieved to\n45 125\n\n"
        "X Units: Wavelength (micrometer)\nY Units:Reflectance (percentage)\n"
        f"Number of X Values: {len(nm)}\nAdditional Information: none\n\n"
    )
    return (head + rows("{:.4f}\t{:7.4f}", nm[::-1] / 1000, 100 * values[::-1])).encode()


def usgs(values=LEAF, title="Oak leaf QU-1   BECKb AREF", library="splib07a"):
    return (f" {library} Record=7: {title}\n" + rows("{: .7e}", values)).encode()


def relab():
    return (
        f"  {len(NM)}\n" + rows("{:9.1f}{:10.5f}{:10.5f}", NM, LEAF, LEAF / 50) + "\n OAK\n 1979 leaf\n"
    ).encode()


def splib06():
    head = "USGS Digital Spectral Library splib06a\n\nline 15 title\n---------\n"
    body = rows("{:15.6f}{:15.6f}{:15.6f}", NM / 1000, LEAF, 0 * NM).replace("       0.000000", "*" * 15, 1)
    return f"{head}Oak leaf QU-1     W1R1Ba AREF\ncopy of splib05a r 7\n{body}".encode()


FILES = {"a.sed": sed(), "a.sig": sig(), "a.asd": asd(), "a.spectrum.txt": ecostress()}
FILES |= {"splib07a_a.txt": usgs(), "a.tab": relab()}
SAVINGS = {
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "utf-16": lambda text: text.encode("utf-16"),
    "decimal commas": lambda text: re.sub(r"(?<=\d)\.(?=\d)", ",", text).encode(),
    "padded": lambda text: text.replace("\n", "\t\t\n\n").encode(),
    "no last line end": lambda text: text.rstrip().encode(),
}


@pytest.fixture
def save(tmp_path):
    def save(name, content):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    save("splib07a_Wavelengths_BECK_Beckman.txt", usgs(NM / 1000, "Wavelengths BECK Beckman"))
    save("splib07a_Wavelengths_ASD.txt", usgs(NM / 900, "Wavelengths ASD"))
    return save


def assert_leaf(library):
    library = library.sortby("wavelength")
    assert_allclose(library.wavelength, NM)
    assert_allclose(library, [LEAF], atol=1e-7)


@pytest.mark.parametrize("name", FILES)
def test_each_format_however_it_is_saved(save, name):
    assert_leaf(read_library(save(name, FILES[name])))
    assert_leaf(read_library(save("renamed.dat", FILES[name])))
    for saving in () if name == "a.asd" else SAVINGS.values():
        assert_leaf(read_library(save(name, saving(FILES[name].decode()))))


@pytest.mark.parametrize(
    ("pattern", "name", "expected"),
    [
        ("sed/with*", "with_reflectance", {550: 0.12417, 2200: 0.130007}),
        ("sig/*", "maple_leaf", {549.4: 0.0705, 2200.3: 0.2249}),
        ("asd/veg*", "vegetation_v7", {550: 0.06889, 2200: 0.131825}),
        ("asd/soil*", "soil_v8", {550: 0.253995, 2200: 0.44733}),
        ("ecostress/soil*", "Pale brown silty loam", {550: 0.173439, 2200.4: 0.440936}),
        ("ecostress/jhu*", "Conifer", {550: 0.10467, 2200: 0.12705}),
        ("splib07a/*/*", "Brick GDS355 Paving Dk Gry", {550: 0.073645, 2200: 0.058989}),
        ("relab/*", "bkr1mm074ws", {550: 0.09542, 2200: 0.10335}),
    ],
)
def test_real_files(data, tmp_path, pattern, name, expected):
    """The values are read off the text, or are those of SpecDAL 0.2.1."""
    (path,) = (data / "field").glob(pattern)
    library = read_library(path).sortby("wavelength")
    assert library.endmember.item() == name
    found = library.swap_dims(band="wavelength").sel(
        wavelength=list(expected), method="nearest", tolerance=0.01
    )
    assert_allclose(found[0], list(expected.values()), atol=1e-5)
    if "splib" not in pattern:
        whole = path.read_bytes()
        (tmp_path / path.name).write_bytes(whole[: whole.index(b"\n", len(whole) // 2) + 1])
        with pytest.raises(UnmixError, match=f"{path.name}.*incomplete"):
            read_library(tmp_path / path.name)


@pytest.mark.parametrize("name", FILES)
def test_a_file_cut_anywhere_is_refused_by_name_or_right(save, name):
    whole, refused = FILES[name], 0
    for size in np.random.default_rng(0).integers(len(whole), size=60):
        try:
            library = read_library(save(name, whole[:size]))
        except UnmixError as error:
            assert name in str(error)
            refused += 1
        else:  # The notes after the rows were cut, or a .sig file at the end of a line.
            assert_allclose(library[0], np.interp(library.wavelength, NM, LEAF), atol=1e-7)
    assert refused > 50


@pytest.mark.parametrize("name", FILES)
def test_a_damaged_file_is_told_or_right_in_its_other_bands(save, name):
    rng, whole = np.random.default_rng(1), FILES[name]
    junk = [b"", b"\0", b"\xff", b"x", b"\n", b"\t", b'"', b"e999", b"-", b":", b"9" * 30]
    # Nothing checks an ASD file's first wavelength, its step, or where its reference begins.
    unchecked = {*range(188, 206), *range(484 + 8 * len(NM), 504 + 8 * len(NM))} if name == "a.asd" else ()
    for at in rng.integers(len(whole), size=120):
        piece = junk[rng.integers(len(junk))]
        piece = piece[:1] or b"\x7f" if name == "a.asd" else piece
        try:
            library = read_library(save(name, whole[:at] + piece + whole[at + 1 :]))
        except (UnmixError, UnmixWarning):
            continue
        # The damage may have hit the word that says percent.
        right = max(
            np.isclose(library.values[0, :, None] / k, LEAF, atol=1e-7).any(axis=1).sum() for k in (1, 100)
        )
        assert at in unchecked or (len(library) == 1 and right >= len(NM) - 2), (at, piece)


def test_the_older_usgs_library(save):
    for saving in SAVINGS.values():
        assert_leaf(library := read_library(save("a.asc", saving(splib06().decode()))))
        assert library.endmember.item() == "Oak leaf QU-1"
    for size in np.random.default_rng(0).integers(len(splib06()), size=40):
        try:
            library = read_library(save("a.asc", splib06()[:size]))
        except UnmixError as error:
            assert "a.asc" in str(error)
        else:  # The format states no length.
            assert_allclose(library[0], LEAF[: library.shape[1]])


def test_sed_columns(save):
    assert_leaf(read_library(save("a.sed", sed()[sed().index(b"Data:") :])))
    assert_leaf(read_library(save("a.sed", sed(heading="Tgt./Ref. %"))))
    assert_leaf(read_library(save("a.sed", sed(heading="Reflect. [1.0]", factor=1))))
    with pytest.warns(UnmixWarning, match="no reflectance column"):
        assert_leaf(read_library(save("a.sed", sed(heading="-log Ref."))) / 0.9)
    with pytest.raises(UnmixError, match="no reflectance, nor"):
        read_library(save("a.sed", sed(heading="Other").replace(b"Norm. DN (Ref.)", b"Rad. (Ref.)")))


def test_overlapping_detectors_meet_in_the_middle(save):
    nm = np.r_[np.arange(400.0, 1011, 10), np.arange(972.0, 1200, 10)]
    library = read_library(save("a.sig", sig(nm, np.where(nm % 10, 0.5, 0.4))))
    assert (np.diff(library.wavelength) > 0).all()
    assert_array_equal(library[0], np.where(library.wavelength < 991, 0.4, 0.5))


def test_asd_versions(save):
    assert_leaf(read_library(save("a.000", asd(version=b"ASD", dtype="<f4"))))
    assert_leaf(read_library(save("a.asd", asd(version=b"as8", viewed=0))))
    for content in (asd(referenced=False), asd(LEAF * PANEL, b"ASD", viewed=0)):
        with pytest.raises(UnmixError, match="no white reference"):
            read_library(save("a.asd", content))


def test_bands_without_light_keep_their_values_and_are_flagged(save):
    library = read_library(save("a.asd", asd(np.where(NM == 1900, 72, LEAF))))
    assert library.max() == 72 and library.wavelength[~library.good_band].values.tolist() == [1900]


def test_an_aster_row_without_a_value_is_missing(save):
    library = read_library(save("a.txt", re.sub(rb"(?<=\n0\.4500\t).*", b"", ecostress())))
    assert_allclose(library[0, ::-1], np.where(NM == 450, np.nan, LEAF))


def test_the_text_that_viewspec_exports(save):
    head = (
        "\nText conversion of header file C:\\leaf00001.asd\n-----\n\0\0\0\nThe instrument number was 1/1\n"
        "Channel 1 wavelength = 400 wavelength step = 50\nxmin = 350 xmax= 2500\nymin= 0 ymax= 1.25\n"
        "Join between VNIR and SWIR1 was 1000 nm\n\nWavelength\tleaf00001.asd\n"
    )
    assert_leaf(read_library(save("a.asd.txt", head + rows("{:g}\t {} ", NM, LEAF))))


def test_usgs_companions(save):
    path = save("ChapterV/splib07a_Oak.txt", usgs(np.where(NM == 450, -1.23e34, LEAF)))
    widths = save("splib07a_Bandpass_(FWHM)_BECK.txt", usgs(0 * NM + 0.01, "Bandpass (FWHM) BECK"))
    library = read_library(path)
    assert library.endmember.item() == "Oak leaf QU-1" and np.isnan(library[0, 1])
    assert_allclose(library.fwhm, 10)
    assert {str(path), str(widths)} < set(library_files(str(path)))
    with pytest.raises(UnmixError, match="Name a spectrum"):
        read_library(widths)
    with pytest.warns(UnmixWarning, match="_Wavelengths_NIC4"):
        assert "wavelength" not in read_library(save("b.txt", usgs(title="Oak NIC4a RREF"))).coords


def test_a_tree_of_all_formats_is_one_library(save, tmp_path):
    for k, (name, content) in enumerate(FILES.items()):
        save(f"tree/{'oak' if k < 4 else 'ash'}/site{8 + k}/{name}", content)
    save("tree/oak/fine.csv", "nm,reflectance (%)\n" + rows("{},{}", range(500, 901, 5), [30] * 81))
    for name in ("README.txt", "oak/a.ancillary.txt", "oak/._a.sed", "oak/photo.JPG"):
        save(f"tree/{name}", "Words.")
    save("tree/errorbars/errorbars_for_splib07a_a.txt", usgs(LEAF / 100))
    library = read_library(tmp_path / "tree")
    assert library.folder.values.tolist() == ["ash"] * 2 + ["oak"] * 5
    assert library.folder_2.values.tolist() == ["site12", "site13", "", "site8", "site9", "site10", "site11"]
    assert library.endmember.values.tolist() == ["Oak leaf QU-1", "a", "fine", "a", "a", "a", "Oak leaf"]
    assert library["class"].values.tolist() == [""] * 6 + ["Tree"]
    nm = library.wavelength.values
    assert_array_equal(nm, np.union1d(NM, range(500, 901, 5)))
    assert_allclose(library[2], np.where((nm >= 500) & (nm <= 900), 0.3, np.nan))
    assert_allclose(np.delete(library.values, 2, 0), [np.interp(nm, NM, LEAF)] * 6, atol=1e-7)
    listed = library_files(str(tmp_path / "tree"))
    assert {str(tmp_path / "tree" / file) for file in library.file.values} < set(listed)
    assert str(tmp_path / "splib07a_Wavelengths_BECK_Beckman.txt") in listed


def test_a_folder_tells_what_it_passes_over_and_refuses_what_is_damaged(save, tmp_path):
    save("tree/a.sed", sed())
    save("tree/notes.txt", "Measured at noon, 12 May")
    save("tree/plots.csv", "name,x,y\na,366105,5805925\nb,366627,5805487\n")
    (tmp_path / "tree/loop").symlink_to(tmp_path / "tree")
    with pytest.warns(UnmixWarning, match=r"notes\.txt \(like 1 more\) is not a spectrum"):
        assert_leaf(read_library(tmp_path / "tree"))
    save("tree/b.sed", sed()[:900])
    with pytest.raises(UnmixError, match=r"b\.sed"):
        read_library(tmp_path / "tree")
    with pytest.raises(UnmixError, match="10 levels"):
        read_library(save("deep/" + "a/" * 11 + "a.sed", sed()).parents[11])


@pytest.mark.parametrize(
    ("factors", "expected"), [((1, 100), (1, 1)), ((100, 10_000), (1, 1)), ((3, 15), (3, 15))]
)
def test_files_that_state_no_scale_are_brought_to_one(save, tmp_path, factors, expected):
    for name, factor in zip("ab", factors, strict=True):
        save(f"tree/{name}.txt", rows("{} {}", NM, factor * LEAF))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        library = read_library(tmp_path / "tree")
    assert_allclose(library, np.outer(expected, LEAF))
    assert bool(caught) == (factors != expected)


def test_a_file_of_one_spectrum_has_a_limit(save):
    with pytest.raises(UnmixError, match=r"one spectrum is 16\.0 MB"):
        read_library(save("a.sed", sed() + b" " * 17_000_000))
