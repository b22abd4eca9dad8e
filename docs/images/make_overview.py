"""Take the README's picture of the sample's report: `python docs/images/make_overview.py`.

It needs playwright, and chromium on PATH.
"""

import io
import shutil
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

import unmix

HERE = Path(__file__).parent
SAMPLE = HERE.parents[1] / "sample_data"

with tempfile.TemporaryDirectory() as folder, sync_playwright() as driver:
    unmix.run(SAMPLE / "scene.tif", folder, identify=SAMPLE / "endmembers.csv")
    browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
    page = browser.new_page(viewport={"width": 1340, "height": 930})
    page.goto(Path(folder, "scene", "report.html").as_uri())
    page.locator(".view").first.evaluate("view => scrollBy(0, view.getBoundingClientRect().top - 14)")
    picture = Image.open(io.BytesIO(page.screenshot())).convert("RGB")

picture.quantize(method=Image.Quantize.FASTOCTREE).save(HERE / "overview.png", optimize=True)
