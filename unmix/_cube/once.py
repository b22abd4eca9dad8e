"""Small results of a whole pass, on which every chunk of a lazy array depends."""

import dask.array as da
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph

from unmix._compute import compute

# How the name of such a result starts. It is a 3-D array of one chunk.
ONCE = "unmix-once-"


def settled(array: da.Array) -> da.Array:
    """Compute these results now, since each batch of a streamed array would otherwise repeat their pass."""
    graph = array.dask
    layers, needs = dict(graph.layers), dict(graph.dependencies)
    for name in [name for name in layers if str(name).startswith(ONCE)]:
        key = (name, 0, 0, 0)
        (value,) = compute([Delayed(key, dict(da.optimize(graph, [key])))], "Surveying")
        layers[name], needs[name] = {key: value}, set()
    return da.Array(HighLevelGraph(layers, needs), array.name, array.chunks, meta=array)
