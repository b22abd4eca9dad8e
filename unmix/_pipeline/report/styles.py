"""A QGIS style beside each map, so that it opens in the report's colours, with its name in the legend."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from unmix._pipeline.result.record import STYLE_SUFFIX, Map, Record
from unmix.plot._palette import Scale, abundance_scale, colour, error_scale, first_class_colour, measure_scale

# A stretch ends at this many times the mean, so that a few odd pixels do not wash out the rest.
_REACH = 4
_UNUSED = "#f0f0f0"


def style_files(maps: Sequence[Map]) -> list[str]:
    """Return the names of the styles. QGIS looks for one with the name of the map."""
    return [os.path.splitext(entry["file"])[0] + STYLE_SUFFIX for entry in maps]


def write_styles(folder: str | os.PathLike[str], record: Record, ranges: Mapping[str, np.ndarray]) -> None:
    """Write a style for each map. `ranges[file]` has each band's least, mean and most.

    QGIS shades one band at a time, so a map of several opens on the material with the largest mean share.
    """
    maps, limit = record["maps"], record["model"]["notes"].get("novel_above")
    files = {entry["kind"]: entry["file"] for entry in maps}
    means = {kind: np.nan_to_num(ranges[file][:, 1]) for kind, file in files.items()}
    for name, entry in zip(style_files(maps), maps, strict=True):
        kind, count = entry["kind"], len(entry["bands"])
        band = int(means["fraction" if kind in ("lower", "upper", "index") else kind].argmax())
        first = first_class_colour(len(means["fraction"]), count) if kind == "class_sum" else 0
        label, span = entry["bands"][band], ranges[entry["file"]][band]

        root = Element("qgis", version="3.22.0", styleCategories="Symbology")
        renderer = SubElement(SubElement(root, "pipe"), "rasterrenderer", band=str(band + 1), opacity="1")
        if kind == "index":
            _palette(renderer, label, record)
        else:
            _ramp(renderer, _scale(kind, label, span, first + band, limit))
        indent(root)
        Path(folder, name).write_bytes(tostring(root, encoding="utf-8") + b"\n")


def _scale(kind: str, name: str, span: np.ndarray, index: int, limit: float | None) -> Scale:
    least, mean, most = span
    usual = np.array([least, mean, min(most, _REACH * mean) if mean > 0 else most])
    if kind == "error":
        return error_scale(usual)
    return measure_scale(name, usual, limit) if kind == "measure" else abundance_scale(usual, index)


def _ramp(renderer: Element, scale: Scale) -> None:
    low, high = f"{scale.bottom:g}", f"{scale.top:g}"
    renderer.attrib |= {"type": "singlebandpseudocolor", "classificationMin": low, "classificationMax": high}
    shader = SubElement(SubElement(renderer, "rastershader"), "colorrampshader", colorRampType="INTERPOLATED")
    shader.attrib |= {"clip": "0", "minimumValue": low, "maximumValue": high}
    for value, stop in zip(np.linspace(scale.bottom, scale.top, len(scale.stops)), scale.stops, strict=True):
        SubElement(shader, "item", value=f"{value:g}", color=stop, alpha="255", label=f"{value:.3g}")
    SubElement(shader, "rampLegendSettings", useContinuousLegend="1", orientation="2")


def _palette(renderer: Element, group: str, record: Record) -> None:
    """Give a colour and its name to each library spectrum of a class."""
    renderer.set("type", "paletted")
    palette = SubElement(renderer, "colorPalette")
    own = [(k, member["name"]) for k, member in enumerate(record["endmembers"]) if member["group"] == group]
    for place, (index, name) in enumerate([(-1, f"no {group}"), *own], -1):
        # XML has no way to spell most control characters.
        label = "".join(letter if letter.isprintable() else " " for letter in name)
        shade = _UNUSED if index < 0 else colour(place)
        SubElement(palette, "paletteEntry", value=str(index), color=shade, alpha="255", label=label)
