"""Small products, written without unmix to the layouts that their makers document."""

import json
import shutil
from dataclasses import dataclass, field
from pathlib import Path

import h5py
import numpy as np
import rasterio
import rasterio.shutil
from affine import Affine
from rasterio.crs import CRS
from rasterio.io import MemoryFile

ROWS, COLS = 6, 12
UTM = CRS.from_epsg(32633)
GRID = Affine(20, 0, 399_960, 0, -20, 5_800_020)
X, Y = 399_970 + 20.0 * np.arange(COLS), 5_800_010 - 20.0 * np.arange(ROWS)
NM, FWHM = np.linspace(420.5, 2300.5, 9), np.linspace(6, 14, 9)
CLOUDY = np.zeros((ROWS, COLS), bool)
CLOUDY[2, 3:6] = True
S2_BANDS = ["B01", "B02", "B03", "B04", "B05", "B06", "B07", "B08", "B8A", "B09", "B10", "B11", "B12"]
S2_NM = [443, 492, 560, 665, 704, 740, 783, 833, 865, 945, 1374, 1614, 2202]


@dataclass
class Built:
    """A product on disk: the paths that open it, what it holds, and its metadata in text if it has any."""

    reader: str
    names: list[Path]
    values: np.ndarray
    wavelength: object = field(default_factory=NM.copy)
    fwhm: object = field(default_factory=FWHM.copy)
    metadata: Path | None = None
    cloudy: np.ndarray | None = field(default_factory=CLOUDY.copy)
    gridded: bool = True


def counts(bands=9, fill=None, dtype="i2"):
    """Values that all differ, so that any flip or swap shows. The first pixel is `fill`."""
    stored = (1500 + 7 * np.arange(bands * ROWS * COLS)).reshape(bands, ROWS, COLS).astype(dtype)
    if fill is not None:
        stored[:, 0, 0] = fill
    return stored


def decoded(stored, fill, scale=1e-4, offset=0.0):
    return np.where(stored == fill, np.nan, stored * scale + offset)


def write_image(path, array, transform=GRID, **more):
    array = array[None] if array.ndim == 2 else array
    path.parent.mkdir(parents=True, exist_ok=True)
    lossless = {"driver": "JP2OpenJPEG", "reversible": "YES", "quality": 100, "codec": "JP2"}
    with MemoryFile() as memory:
        with memory.open("GTiff", *array.shape[::-1], UTM, transform, array.dtype, **more) as draft:
            draft.write(array)
        is_jp2 = path.suffix.lower() in (".jp2", ".jpeg2000")
        rasterio.shutil.copy(memory.name, path, **(lossless if is_jp2 else {"driver": "GTiff"}))
    return path


def archive(folder, kind, whole=True):
    """Pack a folder, or only what is in it, into a folder of archives beside the one that holds it."""
    root, inner = (folder.parent, folder.name) if whole else (folder, ".")
    return Path(shutil.make_archive(folder.parent.parent / "archives" / folder.name, kind, root, inner))


def landsat(parent, name="LC09_L2SP_193023_20220615_20230411_02_T1", sensor="OLI_TIRS", numbers=range(1, 8)):
    folder, stored = parent / name, counts(len(numbers), 0, "u2")
    stored[1, 4, 4] = 0
    for number, band in zip(numbers, stored, strict=True):
        write_image(folder / f"{name}_SR_B{number}.TIF", band, nodata=0)
    quality = np.full((ROWS, COLS), 0b1100_0000, "u2")
    quality[2, 3:6] = 0b0010, 0b1000, 0b0101_0000
    for layer, values in {"QA_PIXEL": quality, "ST_B10": stored[0], "SR_QA_AEROSOL": quality}.items():
        write_image(folder / f"{name}_{layer}.TIF", values)

    def factors(gain, offset):
        terms = {"MULT": gain, "ADD": offset}
        return {f"REFLECTANCE_{term}_BAND_{n}": value for term, value in terms.items() for n in numbers}

    groups = {
        "IMAGE_ATTRIBUTES": {"SENSOR_ID": sensor},
        "LEVEL2_SURFACE_REFLECTANCE_PARAMETERS": factors("3e-05", "-0.1"),
        "LEVEL1_RADIOMETRIC_RESCALING": factors("2e-05", "-0.3"),
    }

    def spelt(opening, item, closing):
        lines = [opening.format("LANDSAT_METADATA_FILE")]
        for group, items in groups.items():
            lines += [opening.format(group), *(item.format(*each) for each in items.items())]
            lines.append(closing.format(group))
        return "\n".join([*lines, closing.format("LANDSAT_METADATA_FILE")])

    texts = {
        "txt": spelt("GROUP = {}", '  {} = "{}"', "END_GROUP = {}") + "\nEND\n",
        "xml": spelt("<{}>", "  <{0}>{1}</{0}>", "</{}>"),
        "json": json.dumps({"LANDSAT_METADATA_FILE": groups}, indent=1),
    }
    for suffix, text in texts.items():
        (folder / f"{name}_MTL.{suffix}").write_text(text)
    mtls = [folder / f"{name}_MTL.{suffix}" for suffix in texts]
    names = [folder, *mtls, archive(folder, "tar", whole=False)]
    centres, widths = [440, 480, 560, 650, 870, 1610, 2200], [20, 60, 60, 40, 30, 90, 190]
    return Built("landsat", names, decoded(stored, 0, 3e-5, -0.1), centres, widths, mtls[0])


def sentinel2(parent):
    folder, stored = parent / "S2A_MSIL2A_20230625T101031_N0509_R022_T33UUU.SAFE", counts(13, 0, "u2")
    stored[2, 4, 4], stored[3, 4, 5] = 0, 65535
    classes = np.full((ROWS, COLS), 4, "u1")
    classes[2, 3:6], classes[3, :3] = (3, 9, 10), (2, 7, 11)
    layers = dict(zip(S2_BANDS, stored, strict=True)) | {"SCL": classes, "AOT": stored[0]}
    at_20 = ["B02", "B03", "B04", "B05", "B8A", "B11"]
    files = []
    for metres, names in {10: ["B02", "B08"], 20: [*at_20, "SCL", "AOT"], 60: ["B01", "B02"]}.items():
        for name in names:
            files.append(f"GRANULE/L2A_T33UUU/IMG_DATA/R{metres}m/T33UUU_20230625T101031_{name}_{metres}m")
            image = {10: layers[name].repeat(2, 0).repeat(2, 1), 20: layers[name], 60: layers[name][::3, ::3]}
            grid = Affine(metres, 0, GRID.c, 0, -metres, GRID.f)
            write_image(folder / f"{files[-1]}.jp2", image[metres], grid)
    write_image(folder / "GRANULE/L2A_T33UUU/QI_DATA/MSK_CLDPRB_20m.jp2", classes)
    lines = [
        '<n1:Level-2A_User_Product xmlns:n1="urn:s2">',
        "<PROCESSING_BASELINE>05.09</PROCESSING_BASELINE>",
    ]
    lines += [f"<IMAGE_FILE>{file}</IMAGE_FILE>" for file in files]
    lines.append("<BOA_QUANTIFICATION_VALUE>10000</BOA_QUANTIFICATION_VALUE>")
    for index, centre in enumerate(S2_NM):
        lines += [
            f'<BOA_ADD_OFFSET band_id="{index}">{-1000 - index}</BOA_ADD_OFFSET>',
            f'<Spectral_Information bandId="{index}">',
            f"<Wavelength><CENTRAL>{centre}</CENTRAL></Wavelength>",
            "<Spectral_Response><STEP>5</STEP><VALUES>0.1 0.25 0.75 1 1 0.5 0.1</VALUES></Spectral_Response>",
            "</Spectral_Information>",
        ]
    (metadata := folder / "MTD_MSIL2A.xml").write_text("\n".join([*lines, "</n1:Level-2A_User_Product>"]))
    used = np.array([S2_BANDS.index(name) for name in at_20])
    values = np.where(stored[used] % 65535 == 0, np.nan, (stored[used] - 1000.0 - used[:, None, None]) / 1e4)
    names = [folder, metadata, archive(folder, "zip")]
    return Built("sentinel-2", names, values, np.take(S2_NM, used), 17.5, metadata)


def _dlr(folder, image, band, fields, root):
    stored = counts(fill=-32768)
    lines = [f"<{root}><specific><bandCharacterisation>"]
    for number in (2, 1, *range(3, 10)):
        values = (NM[number - 1], FWHM[number - 1], 0.0001, 0.01)
        lines += [band.format(number), *map("<{0}>{1}</{0}>".format, fields, values)]
        lines.append(f"</{band[1:].split()[0].split('>')[0]}>")
    metadata = folder / f"{folder.name}-METADATA.xml"
    image = write_image(folder / f"{folder.name}-SPECTRAL_IMAGE.{image}", stored)
    metadata.write_text("\n".join([*lines, f"</bandCharacterisation></specific></{root}>"]))
    return [folder, metadata, image, archive(folder, "zip")], decoded(stored, -32768, offset=0.01), metadata


def enmap(parent):
    folder = parent / "ENMAP01-____L2A-DT0000001053_20220612T105735Z_028_V010301"
    for col, layer in enumerate(["CLOUD", "CLOUDSHADOW", "CIRRUS", "HAZE"], 3):
        flags = np.zeros((ROWS, COLS), "u1")
        flags[2, col] = 1
        write_image(folder / f"{folder.name}-QL_QUALITY_{layer}.TIF", flags)
    fields = ("wavelengthCenterOfBand", "FWHMOfBand", "GainOfBand", "OffsetOfBand")
    names, values, metadata = _dlr(folder, "JPEG2000", '<bandID number="{}">', fields, "level_X")
    return Built("enmap", names, values, metadata=metadata)


def desis(parent):
    folder = parent / "DESIS-HSI-L2A-DT0468853252_003-20200628T153803-V0210"
    flags = np.zeros((10, ROWS, COLS), "u1")
    flags[1], flags[5, 2, 3:5], flags[6, 2, 5] = 1, 1, 1
    write_image(folder / f"{folder.name}-QL_QUALITY-2.tif", flags)
    fields = ("wavelengthCenterOfBand", "wavelengthWidthOfBand", "gainOfBand", "offsetOfBand")
    names, values, metadata = _dlr(folder, "tif", "<band><bandNumber>{}</bandNumber>", fields, "hsi_doc")
    return Built("desis", names, values, metadata=metadata)


def write_item(path, assets, **properties):
    item = {"type": "Feature", "stac_version": "1.0.0", "id": path.stem, "geometry": None, "links": []}
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(item | {"properties": properties, "assets": assets}, indent=1))
    return path


def eo_bands():
    return [
        {"center_wavelength": centre / 1000, "full_width_half_max": width / 1000}
        for centre, width in zip(NM, FWHM, strict=True)
    ]


def wyvern(parent):
    folder = parent / "wyvern_dragonette-003_20250508T092313_a60915a4_l2a"
    stored, flags = counts(fill=0, dtype="u2"), np.zeros((4, ROWS, COLS), "u1")
    flags[0], flags[1, 2, 3:5], flags[3, 2, 5], flags[2, 4] = ~CLOUDY, 1, 1, 1
    image = write_image(folder / f"{folder.name}.tiff", stored, nodata=0)
    write_image(folder / f"{folder.name}_data_mask.tiff", flags)
    write_image(folder / f"{folder.name}_pixel_quality_mask.tiff", np.zeros(stored.shape, "u1"))
    assets = {
        "Cloud optimized GeoTiff": {"href": f"./{image.name}", "roles": ["data"], "eo:bands": eo_bands()},
        "Data Mask": {"href": f"./{folder.name}_data_mask.tiff", "roles": ["data-mask"]},
    }
    item = write_item(folder / f"{folder.name}.json", assets)
    return Built("wyvern", [folder, image, item, archive(folder, "zip")], decoded(stored, 0), metadata=item)


def stac(parent):
    """An item of STAC 1.1, with an asset for each band, and one of them at twice the resolution."""
    folder, stored = parent / "download", counts(fill=0, dtype="u2")
    stored[3, 4, 4] = 0
    assets = {"visual": {"href": "rgb.tif", "roles": ["visual"], "eo:bands": eo_bands()[:3]}}
    for index in reversed(range(9)):
        band = {f"eo:{key}": value for key, value in eo_bands()[index].items()}
        assets[f"c{index}"] = {"href": f"c{index}.tif", "bands": [band], "nodata": 0}
        assets[f"c{index}"] |= {"raster:scale": 0.0001, "raster:offset": -0.1}
        write_image(folder / f"c{index}.tif", stored[index])
    fine = stored[1].repeat(2, 0).repeat(2, 1)
    fine[2:, ::2] += 3
    fine[2:, 1::2] -= 3
    write_image(folder / "c1.tif", fine, Affine(10, 0, GRID.c, 0, -10, GRID.f))
    assets["c0-jp2"] = assets["c0"] | {"href": "absent.jp2"}
    assets["heat"] = {"href": "absent.tif", "bands": [{"eo:center_wavelength": 10.9}]}
    assets["scl"] = {"href": write_image(folder / "SCL.tif", np.where(CLOUDY, 9, 4).astype("u1")).name}
    item = write_item(folder / "S2_tile.json", assets)
    return Built("stac", [folder, item], decoded(stored, 0, offset=-0.1), metadata=item)


def variable(group, name, values, axes=(), **attributes):
    """Write a variable of NetCDF-4 on some axes. A list without axes is itself one."""
    dataset = group.create_dataset(name, data=values)
    dataset.attrs.update(attributes)
    for dimension, axis in zip(dataset.dims, axes, strict=False):
        dimension.attach_scale(axis)
    if dataset.ndim == 1 and not axes:
        dataset.make_scale(name)
    return dataset


def _new(path):
    path.parent.mkdir(parents=True, exist_ok=True)
    return h5py.File(path, "w")


def aviris(parent):
    path = parent / "AV320240905t182728_000_L2A_OE_0123abcd_RFL_ORT.nc"
    values = decoded(counts(fill=0), 0).astype("f4")
    for file_path, name in (
        (path, "reflectance"),
        (Path(str(path).replace("RFL_O", "UNC_O")), "uncertainty"),
    ):
        with _new(file_path) as file:
            terms = " ".join(map(str, GRID.to_gdal()))
            variable(file, "transverse_mercator", 0, spatial_ref=UTM.to_wkt(), GeoTransform=terms)
            axes = [variable(file, "northing", Y), variable(file, "easting", X)]
            group = file.create_group(name)
            axes.insert(0, variable(group, "wavelength", NM, units="nm"))
            variable(group, "fwhm", FWHM, axes[:1])
            attributes = {"_FillValue": np.float32(-9999), "grid_mapping": "transverse_mercator"}
            variable(group, name, np.nan_to_num(values, nan=-9999), axes, **attributes)
    return Built("aviris", [path], values, cloudy=None)


def positions(longitude=13.0):
    """A tilted swath whose pixels grow across it."""
    rows, cols = np.indices((ROWS, COLS))
    east = longitude + 0.016 * (cols + 0.04 * cols**2) - 0.003 * rows
    return 52 + 0.01 * rows + 0.002 * cols, (east + 180) % 360 - 180


def tanager(parent, swath=False):
    path = parent / f"20250514_193937_64_4001_{'basic' if swath else 'ortho'}_sr_hdf5.h5"
    values = decoded(counts(fill=0), 0).astype("f4")
    lines = ["GROUP=GridStructure", "GROUP=GRID_1", 'GridName="HYP"', f"XDim={COLS}", f"YDim={ROWS}"]
    lines += ["UpperLeftPointMtrs=(399960.0,5800020.0)", "LowerRightMtrs=(400200.0,5799900.0)"]
    lines += ["GROUP=DataField", "OBJECT=DataField_1", "END_OBJECT=DataField_1", "END_GROUP=DataField"]
    with _new(path) as file:
        group = file.create_group(f"HDFEOS/{'SWATHS' if swath else 'GRIDS'}/HYP")
        if swath:
            group["Geolocation Fields/Latitude"], group["Geolocation Fields/Longitude"] = positions()
        else:
            text = "\n".join([*lines, "END_GROUP=GRID_1", "END_GROUP=GridStructure", "END"])
            file["HDFEOS INFORMATION/StructMetadata.0"], group.attrs["epsg_code"] = np.bytes_(text), 32633
        fields = group.create_group("Data Fields")
        fields["surface_reflectance"] = np.nan_to_num(values, nan=-9999)
        fields["surface_reflectance"].attrs.update(wavelengths=NM, fwhm=FWHM, _FillValue=np.float32(-9999))
        flags = np.zeros((3, ROWS, COLS), "u1")
        flags[0, 5, 5], flags[1, 2, 3:5], flags[2, 2, 5], values[:, 5, 5] = 1, 1, 1, np.nan
        fields.update(dict(zip(["nodata_pixels", "beta_cloud_mask", "beta_cirrus_mask"], flags, strict=True)))
    return Built("tanager", [path], values, gridded=not swath)


def tanager_swath(parent):
    return tanager(parent, swath=True)


def pace(parent, longitude=13.0):
    path, stored = parent / "PACE_OCI.20240701T175112.L2.SFREFL.V3_1.nc", counts(fill=-32767)
    with _new(path) as file:
        sizes = {"number_of_lines": ROWS, "pixels_per_line": COLS, "wavelength_3d": 9, "number_of_bands": 9}
        *swath, used, every = (file.create_dataset(name, (size,), "f4") for name, size in sizes.items())
        for dimension in (*swath, used, every):
            dimension.make_scale("This is a netCDF dimension but not a netCDF variable.")
        bands, data = file.create_group("sensor_band_parameters"), file.create_group("geophysical_data")
        variable(bands, "wavelength", NM + 50, [every], units="nm")
        variable(bands, "wavelength_3d", NM, [used], units="nm")
        packing = {"scale_factor": np.float32(2e-5), "add_offset": 0.05, "_FillValue": np.int16(-32767)}
        variable(data, "rhos", stored.transpose(1, 2, 0), [*swath, used], **packing)
        meanings = {"flag_meanings": "LAND SPARE CLDICE", "flag_masks": np.int32([2, -(2**31), 512])}
        variable(data, "l2_flags", np.where(CLOUDY, 514, 2).astype("i4"), swath, **meanings)
        for name, values in zip(["latitude", "longitude"], positions(longitude), strict=True):
            variable(file.require_group("navigation_data"), name, values, swath)
    return Built("pace", [path], decoded(stored, -32767, 2e-5, 0.05), fwhm=None, gridded=False)


IN_FOLDERS = [landsat, sentinel2, enmap, desis, wyvern, stac]
IN_HDF5 = [aviris, tanager, tanager_swath, pace]
