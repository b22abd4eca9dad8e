"""Draw the README's picture from the sample scene: `python docs/images/make_overview.py`."""

import io
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

import unmix

HERE = Path(__file__).parent
SAMPLE = HERE.parents[1] / "sample_data"
DPI = 110


def drawn(figure: Figure, width: float, height: float) -> Image.Image:
    stream = io.BytesIO()
    figure.set_size_inches(width, height)
    figure.savefig(stream, dpi=DPI)
    return Image.open(stream)


cube = unmix.open_cube(SAMPLE / "scene.tif")
endmembers = unmix.extract(cube)
names = unmix.identify(endmembers, SAMPLE / "endmembers.csv")["name"].sel(rank=1)
endmembers = endmembers.assign_coords(endmember=names.values)

scene = drawn(unmix.plot.scene(cube, endmembers), 4.8, 4.4)
spectra = drawn(unmix.plot.spectra(endmembers), 8.2, 4.4)
maps = drawn(unmix.plot.abundances(unmix.abundances(cube, endmembers)), 13, 2.5)

sheet = Image.new("RGB", (maps.width, scene.height + maps.height), "white")
for part, corner in ((scene, (0, 0)), (spectra, (scene.width, 0)), (maps, (0, scene.height))):
    sheet.paste(part, corner)
sheet.save(HERE / "overview.png", optimize=True)
