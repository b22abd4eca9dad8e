"""The HTML report of a scene, and the index of a batch.

Importing Matplotlib takes longer than a whole report may, so maps are encoded by Pillow and charts are SVG.
"""

from unmix._pipeline.report.pages import write_index, write_report
from unmix._pipeline.report.preview import Preview

__all__ = ["Preview", "write_index", "write_report"]
