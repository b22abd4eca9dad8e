"""A QGIS style beside each map, so that it opens in the report's colours, with its name in the legend."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from unmix._pipeline.result.record import STYLE_SUFFIX, Map
from unmix.plot._palette import Scale, abundance_scale, colour, error_scale, first_class_colour, measure_scale

# A stretch ends at this many times the mean, so that a few odd pixels do not wash out the rest.
_REACH = 4
_UNUSED = "#f0f0f0"


def style_files(maps: Sequence[Map]) -> list[str]:
    """Return the names of the styles. QGIS looks for one with the name of the map."""
    return [os.path.splitext(entry["file"])[0] + STYLE_SUFFIX for entry in maps]


def write_styles(
    folder: str | os.PathLike[str], maps: Sequence[Map], ranges: Mapping[str, np.ndarray]
) -> list[str]:
    """Write the styles and return their names. `ranges[file]` has each band's least, mean and most.

    QGIS shades one band at a time, so a map of several opens on the material with the largest mean share.
    """
    files = {entry["kind"]: entry["file"] for entry in maps}
    means = {kind: np.nan_to_num(ranges[file][:, 1]) for kind, file in files.items()}
    names = style_files(maps)
    for name, entry in zip(names, maps, strict=True):
        kind, count = entry["kind"], len(entry["bands"])
        band = int(means["fraction" if kind in ("lower", "upper", "index") else kind].argmax())
        first = first_class_colour(len(means["fraction"]), count) if kind == "class_sum" else 0
        # XML has no way to spell most control characters.
        label = "".join(letter if letter.isprintable() else " " for letter in entry["bands"][band])
        span = ranges[entry["file"]][band]

        root = Element("qgis", version="3.22.0", styleCategories="Symbology")
        renderer = SubElement(SubElement(root, "pipe"), "rasterrenderer", band=str(band + 1), opacity="1")
        if kind == "index":
            _palette(renderer, label, span)
        else:
            _ramp(renderer, label, _scale(kind, label, span, first + band))
        indent(root)
        Path(folder, name).write_bytes(tostring(root, encoding="utf-8") + b"\n")
    return names


def _scale(kind: str, name: str, span: np.ndarray, index: int) -> Scale:
    least, mean, most = span
    usual = np.array([least, mean, min(most, _REACH * mean) if mean > 0 else most])
    if kind == "error":
        return error_scale(usual)
    return measure_scale(name, usual) if kind == "measure" else abundance_scale(usual, index)


def _ramp(renderer: Element, name: str, scale: Scale) -> None:
    low, high = f"{scale.bottom:g}", f"{scale.top:g}"
    renderer.attrib |= {"type": "singlebandpseudocolor", "classificationMin": low, "classificationMax": high}
    shader = SubElement(SubElement(renderer, "rastershader"), "colorrampshader", colorRampType="INTERPOLATED")
    shader.attrib |= {"clip": "0", "minimumValue": low, "maximumValue": high}
    for value, stop in zip(np.linspace(scale.bottom, scale.top, len(scale.stops)), scale.stops, strict=True):
        SubElement(shader, "item", value=f"{value:g}", color=stop, alpha="255", label=f"{value:.3g}")
    SubElement(shader, "rampLegendSettings", useContinuousLegend="1", orientation="2", suffix=f" {name}")


def _palette(renderer: Element, name: str, span: np.ndarray) -> None:
    """Give a colour to each library spectrum that a class's band may name."""
    renderer.set("type", "paletted")
    palette = SubElement(renderer, "colorPalette")
    for index in range(-1, int(np.nan_to_num(span[2])) + 1):
        shade, label = (colour(index), f"{name}: spectrum {index}") if index >= 0 else (_UNUSED, f"no {name}")
        SubElement(palette, "paletteEntry", value=str(index), color=shade, alpha="255", label=label)
