"""A QGIS style beside each map, so that it opens in the report's colours, with its name in the legend."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from unmix._pipeline.result.record import STYLE_SUFFIX, Map
from unmix.plot._palette import abundance_scale, error_scale, measure_scale


def style_files(maps: Sequence[Map]) -> list[str]:
    """Return the names of the styles. QGIS looks for one with the name of the map."""
    return [os.path.splitext(entry["file"])[0] + STYLE_SUFFIX for entry in maps]


def write_styles(
    folder: str | os.PathLike[str], maps: Sequence[Map], ranges: Mapping[str, np.ndarray]
) -> list[str]:
    """Write the styles and return their names. `ranges[file]` has each band's least, mean and most."""
    names = style_files(maps)
    for name, entry in zip(names, maps, strict=True):
        Path(folder, name).write_bytes(_style(entry, np.asarray(ranges[entry["file"]], dtype=float)))
    return names


def _style(entry: Map, ranges: np.ndarray) -> bytes:
    band = int(np.argmax(np.nan_to_num(ranges[:, 1], nan=-np.inf)))
    values = ranges[band]
    scale = {"error": error_scale, "measure": measure_scale, "index": measure_scale}.get(
        entry["kind"], lambda values: abundance_scale(values, band)
    )(values)
    root = Element("qgis", version="3.22.0", styleCategories="Symbology")
    renderer = SubElement(
        SubElement(root, "pipe"), "rasterrenderer", type="singlebandpseudocolor", band=str(band + 1)
    )
    shader = SubElement(SubElement(renderer, "rastershader"), "colorrampshader", colorRampType="INTERPOLATED")
    for value, stop in zip(np.linspace(0, scale.top, len(scale.stops)), scale.stops, strict=True):
        SubElement(shader, "item", value=f"{value:.6g}", color=stop, alpha="255", label=f"{value:.3g}")
    indent(root)
    return tostring(root, encoding="utf-8")
