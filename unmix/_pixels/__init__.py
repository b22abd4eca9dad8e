"""Chunked pixels and the passes over them: the only place that builds dask graphs for extraction."""

from unmix._pixels.pixels import Pixels

__all__ = ["Pixels"]
