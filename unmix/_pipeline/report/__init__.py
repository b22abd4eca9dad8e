"""The HTML report of a scene, and the index of a batch.

Importing Matplotlib takes longer than a whole report may, so maps are plain PNGs and charts are SVG.
"""

from unmix._pipeline.report.pages import write_index, write_report
from unmix._pipeline.report.preview import Preview
from unmix._pipeline.report.styles import style_files, write_styles

__all__ = ["Preview", "style_files", "write_index", "write_report", "write_styles"]
