"""The options of a run. Each is declared once, in `table`.

Its flag, its check, its place in `run.json` and its spelling in a command all follow from that declaration.
The command's help needs this package, so it imports NumPy only when a check runs.
"""

from unmix._pipeline.options.table import DEFAULTS, Options, Reading, ResourceOptions, spelt

__all__ = ["DEFAULTS", "Options", "Reading", "ResourceOptions", "spelt"]
