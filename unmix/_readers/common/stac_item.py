"""A STAC item: where its assets are, which of them hold the spectrum, and what it says of their bands."""

import os
import posixpath
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any
from urllib.parse import unquote, urlsplit

import numpy as np

from unmix._cube.band_names import is_quality_layer, real_names
from unmix._cube.raster import Raster
from unmix._errors import UnmixError, cause, warn
from unmix._files import limits
from unmix._files.paths import is_remote, is_virtual, locate, redact, split_suffix
from unmix._files.text import quoted
from unmix._files.wavelengths import to_nanometres, widths_to_nanometres
from unmix._readers.common.metadata import AS_DELIVERED, json_bytes, number, read_json

IMAGE_SUFFIXES = (".tif", ".tiff", ".jp2", ".vrt", ".img", ".bsq", ".bil", ".bip")
_NOT_SPECTRA = {"visual", "overview", "thumbnail", "metadata", "data-mask", "quality", "cloud", "temperature"}
# Beyond this many nm, a band measures heat.
_LONGEST_REFLECTED = 3000
ORIGIN = "the STAC item"


@dataclass(frozen=True, repr=False)
class Asset:
    """An image of an item. Each of its `bands` has the keys of STAC 1.0, such as `center_wavelength`."""

    key: str
    href: str
    roles: frozenset[str]
    bands: tuple[dict[str, Any], ...]

    @property
    def name(self) -> str:
        """The name of its file."""
        return posixpath.basename(unquote(self.href.partition("?")[0]).replace("\\", "/"))

    @property
    def is_spectral(self) -> bool:
        """Whether the item gives it a wavelength."""
        return any("center_wavelength" in band for band in self.bands)


@dataclass(frozen=True, repr=False)
class Item:
    """The item at `path`, with those of its assets that are images."""

    path: str
    properties: Mapping[str, Any]
    assets: tuple[Asset, ...]

    def locate(self, asset: Asset) -> str:
        """Return the path of an asset. An item on a server can only lead to a server."""
        href, (stem, _, query) = asset.href, split_suffix(self.path)
        folder = posixpath.dirname(stem) if is_virtual(self.path) else os.path.dirname(self.path)
        if re.match(r"\w+://", href) and is_remote(href):
            # A download keeps the links to the server, but lies beside the item, under the item's name.
            copy = os.path.join(folder, asset.name)
            downloaded = asset.name.startswith(
                os.path.basename(stem).removesuffix("_stac")
            ) and os.path.isfile(copy)
            return copy if downloaded else locate(href, "An asset")
        relative = not re.match(r"[/\\]|\w+:", href)
        if is_remote(self.path) and not href.startswith("//") and (relative or stem.startswith("http")):
            if relative or href.startswith("/"):
                server = urlsplit(folder)
                inner = posixpath.normpath(posixpath.join(server.path or "/", href))
                return locate(
                    server._replace(path=inner).geturl() + ("" if "?" in href else query), "An asset"
                )
        elif is_virtual(self.path):
            if relative:
                return f"{folder}/{posixpath.normpath(href)}"
        elif relative:
            plain, decoded = (os.path.normpath(os.path.join(folder, text)) for text in (href, unquote(href)))
            return plain if os.path.exists(plain) else decoded
        elif href.startswith("file://") or (os.path.isabs(href) and not href.startswith("/vsi")):
            return locate(href, "An asset")
        raise UnmixError(
            f"The asset {quoted(asset.key)} of {redact(self.path)} links to {quoted(redact(href))}, which is "
            "not followed. Give it a relative link or a URL, or name the image itself."
        )

    def scene_assets(self, variable: str | None = None) -> list[Asset]:
        """Return the one image of all bands, or else one image for each reflected band, by wavelength."""
        if variable is not None:
            return self._only([asset for asset in self.assets if asset.key == variable], variable)
        data = [a for a in self.assets if not a.roles & _NOT_SPECTRA and not is_quality_layer(a.key)]
        data = [asset for asset in data if asset.is_spectral] or data
        data = [asset for asset in data if "reflectance" in asset.roles] or data
        # A band that comes as a COG and again as JPEG 2000 is taken once.
        singles: dict[float, Asset] = {}
        for asset in sorted(data, key=lambda asset: not asset.name.lower().endswith((".tif", ".tiff"))):
            if asset.is_spectral and len(asset.bands) == 1 and asset.bands[0].get("common_name") != "pan":
                singles.setdefault(self._column([asset], "center_wavelength")[0], asset)
        if len(singles) < max(2, *(len(asset.bands) + 1 for asset in data), 0):
            return self._only([asset for asset in data if len(asset.bands) != 1] or data, None)
        centres = sorted(singles)
        nanometres = to_nanometres(centres, None)
        reflected = [
            c for k, c in enumerate(centres) if nanometres is None or nanometres[k] < _LONGEST_REFLECTED
        ]
        return [singles[centre] for centre in reflected or centres]

    def _only(self, assets: list[Asset], variable: str | None) -> list[Asset]:
        if len(assets) == 1:
            return assets
        keys = ", ".join(quoted(asset.key) for asset in assets or self.assets)
        found = (
            "more than one scene" if assets else f"no image {quoted(variable) if variable else 'of spectra'}"
        )
        advice = f"Choose one of {keys} with `variable`." if keys else "Download its data and name that file."
        raise UnmixError(f"{redact(self.path)} has {found}. {advice}")

    def _column(self, assets: Iterable[Asset], key: str) -> np.ndarray:
        """Return one number for each band of some assets, and NaN where none is stated."""
        stated = (band.get(key) for asset in assets for band in asset.bands)
        unset = (None, "nan", "inf", "-inf") if key == "nodata" else (None,)
        return np.array([np.nan if v in unset or v != v else number(v, key, self.path) for v in stated])

    def nodata(self, assets: Iterable[Asset]) -> np.ndarray:
        """Return the stored value that is missing in each band, or NaN."""
        return self._column(assets, "nodata")

    def annotated(self, raster: Raster, assets: Sequence[Asset]) -> Raster:
        """Give the raster of some assets the item's wavelengths, and the scale and nodata that it lacks."""
        count, bands = raster.shape[0], [band for asset in assets for band in asset.bands]
        if not bands:
            return raster
        if len(bands) != count and (len(bands) > 1 or assets[0].is_spectral):
            raise UnmixError(
                f"{redact(self.path)} describes {len(bands)} bands, but its image has {count}. "
                "If the image was cut, the item no longer fits it."
            )
        fields: dict[str, Any] = {}
        centres, widths = (self._column(assets, key) for key in ("center_wavelength", "full_width_half_max"))
        if not np.isnan(centres).all():
            if np.isnan(centres).any():
                raise UnmixError(f"{redact(self.path)} gives only some bands a wavelength. {AS_DELIVERED}")
            # The standard says micrometres, but some catalogues hold nanometres.
            fields["wavelength"] = to_nanometres(centres, None)
            fields["fwhm"] = None if np.isnan(widths).any() else widths_to_nanometres(widths, centres, None)
            fields["band_names"] = (
                real_names([str(band.get("name", "")) for band in bands]) or raster.band_names
            )
        for field, unset in (("scale", 1.0), ("offset", 0.0), ("nodata", np.nan)):
            own = np.resize(unset if getattr(raster, field) is None else getattr(raster, field), count)
            stated = np.resize(self._column(assets, field), count)
            if field != "nodata" and np.isnan(stated).any() and not np.isnan(stated).all():
                raise UnmixError(f"{redact(self.path)} gives only some bands a {field}. {AS_DELIVERED}")
            lacking = (np.isnan(own) | (own == unset)) & ~np.isnan(stated)
            if lacking.any():
                fields[field] = np.where(lacking, stated, own)
            if (~lacking & (np.abs(own - stated) > 1e-6 * np.abs(own))).any():
                warn(f"{redact(self.path)} states another {field} than its image does. The image's is used.")
        origins = dict.fromkeys(fields.keys() & {"wavelength", "scale", "nodata"}, ORIGIN)
        raster = replace(raster, origins={**raster.origins, **origins}, **fields)
        raster = self._sentinel2_scaling(raster)
        # With an offset, a stored 0 is far from a reflectance of 0, so it is no true value in any band.
        return replace(raster, nodata_by_band=len(assets) > 1 or bool(np.any(raster.offset)))

    def annotated_if_it_fits(self, raster: Raster, assets: Sequence[Asset]) -> Raster:
        """Do the same for an image that was named itself, which a faulty item must not stop."""
        try:
            return self.annotated(raster, assets)
        except UnmixError as error:
            warn(f"{cause(error)} The image is read without it.")
            return raster

    def _sentinel2_scaling(self, raster: Raster) -> Raster:
        """Mend the catalogues of Sentinel-2, which leave its offset out or state one that is applied."""
        applied = [self.properties.get(f"{who}:boa_offset_applied") for who in ("earthsearch", "sentinel")]
        baseline = str(self.properties.get("s2:processing_baseline", ""))
        if baseline and np.all(np.equal(raster.scale, 1)) and np.dtype(raster.dtype).kind in "iu":
            origins = {**raster.origins, "scale": f"Sentinel-2's processing baseline {baseline}"}
            raster = replace(raster, scale=1e-4, offset=-0.1 if baseline >= "04" else 0.0, origins=origins)
        if True in applied:
            return replace(raster, offset=0.0)
        if False in applied and np.any(raster.offset):
            warn(
                f"{redact(self.path)} says that Sentinel-2's offset is not yet applied, which some items say "
                "wrongly. If dark pixels come out near -0.1, give an `offset` of 0."
            )
        return raster


def is_item(path: str) -> bool:
    """Tell whether a file is meant as STAC, even if it is cut short."""
    try:
        return b'"stac_version"' in json_bytes(path).replace(b"\0", b"")
    except UnmixError:
        return False


def read_item(path: str) -> Item:
    """Read an item. Its links to collections and catalogues are never followed."""
    root = read_json(path, "a STAC item")
    assets, properties = root.get("assets"), root.get("properties")
    if root.get("type") == "Collection" or not isinstance(assets, dict):
        raise UnmixError(f"{redact(path)} is not a single STAC item with assets. Name an item or an image.")
    limits.BANDS.check(len(assets), redact(path))
    properties = properties if isinstance(properties, dict) else {}
    images = [
        Asset(key, asset["href"], frozenset(map(str, _list(asset, "roles"))), _bands(asset, key, path))
        for key, asset in assets.items()
        if isinstance(asset, dict) and isinstance(asset.get("href"), str) and _is_image(asset)
    ]
    data = [asset for asset in images if not asset.roles & _NOT_SPECTRA]
    if len(data) == 1 and not data[0].is_spectral:
        # An item of one image may describe its bands once, among its properties.
        asset = {key: value for key, value in properties.items() if key.endswith("bands")} | assets[
            data[0].key
        ]
        images[images.index(data[0])] = replace(data[0], bands=_bands(asset, data[0].key, path))
    return Item(path, properties, tuple(images))


def item_of(image: str, candidates: Iterable[str]) -> Item | None:
    """Return the first item among some JSON files whose scene includes a given image."""
    for path in filter(is_item, candidates):
        try:
            item = read_item(path)
            if image in map(item.locate, item.scene_assets()):
                return item
        except UnmixError as error:
            if split_suffix(path)[0] == split_suffix(image)[0]:
                warn(f"{cause(error)} The image is read without it.")
    return None


def _is_image(asset: dict[str, Any]) -> bool:
    named = asset["href"].partition("?")[0].lower().endswith(IMAGE_SUFFIXES)
    return named or str(asset.get("type")).startswith(("image/tiff", "image/jp2", "image/vnd.stac.geotiff"))


def _list(owner: dict[str, Any], key: str) -> list[Any]:
    return owner[key] if isinstance(owner.get(key), list) else []


def _bands(asset: dict[str, Any], key: str, path: str) -> tuple[dict[str, Any], ...]:
    """Merge the lists of STAC 1.0 and 1.1. In 1.1, what all bands share may stand on the asset itself."""
    lists = [found for name in ("eo:bands", "raster:bands", "bands") if (found := asset.get(name))]
    sound = all(isinstance(bands, list) and all(isinstance(band, dict) for band in bands) for bands in lists)
    if not sound or len({len(bands) for bands in lists}) > 1:
        raise UnmixError(
            f"The asset {quoted(key)} of {redact(path)} has lists of bands that are damaged or differ in "
            f"length. {AS_DELIVERED}"
        )
    shared = {
        name: asset[name] for name in asset if name == "nodata" or re.match(r"(eo|raster):(?!bands)", name)
    }
    return tuple(
        {
            re.sub("^(eo|raster):", "", name): value
            for part in (shared, *parts)
            for name, value in part.items()
        }
        for parts in (zip(*lists, strict=True) if lists else [()] * bool(shared))
    )
