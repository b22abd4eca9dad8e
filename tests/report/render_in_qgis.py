"""Load results' maps in real QGIS, check that each took its style, and draw them with their legends.

Run it with the Python that has QGIS, such as Debian's with python3-qgis:

    QT_QPA_PLATFORM=offscreen /usr/bin/python3 tests/report/render_in_qgis.py sheet.png out/scene
"""

import sys
from pathlib import Path
from xml.etree import ElementTree

from qgis import core
from qgis.PyQt import QtCore, QtGui

SIDE, LEGEND, COLUMNS = 240, 200, 4


def load(path):
    """Open a map as QGIS does when it is dragged in, which is without naming its style."""
    layer = core.QgsRasterLayer(str(path), path.name)
    style = ElementTree.parse(path.with_suffix(".qml")).find("pipe/rasterrenderer")
    assert layer.renderer().type() == style.get("type"), path
    assert layer.renderer().usesBands() == [int(style.get("band"))], path
    return layer


def draw(painter, layer):
    settings = core.QgsMapSettings()
    settings.setLayers([layer])
    settings.setExtent(layer.extent())
    settings.setOutputSize(QtCore.QSize(SIDE, SIDE))
    settings.setBackgroundColor(QtGui.QColor("#d5dae0"))
    job = core.QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    assert not job.errors(), layer.source()
    painter.drawImage(0, 0, job.renderedImage())

    tree = core.QgsLayerTree()
    tree.addLayer(layer)
    model = core.QgsLayerTreeModel(tree)
    painter.translate(SIDE, 0)
    painter.setClipRect(0, 0, LEGEND, SIDE)
    context = core.QgsRenderContext.fromQPainter(painter)
    painter.scale(context.scaleFactor(), context.scaleFactor())
    core.QgsLegendRenderer(model, core.QgsLegendSettings()).drawLegend(context)


def main(target, *folders):
    layers = [load(path) for folder in folders for path in sorted(Path(folder).glob("*.tif"))]
    width, height = SIDE + LEGEND, SIDE + 10
    sheet = QtGui.QImage(COLUMNS * width, -(-len(layers) // COLUMNS) * height, QtGui.QImage.Format_RGB32)
    sheet.fill(QtGui.QColor("white"))
    for k, layer in enumerate(layers):
        painter = QtGui.QPainter(sheet)
        painter.translate(k % COLUMNS * width, k // COLUMNS * height)
        draw(painter, layer)
        painter.end()
    sheet.save(target)


if __name__ == "__main__":
    application = core.QgsApplication([], True)
    application.initQgis()
    main(*sys.argv[1:])
