"""`engine="unmix"`. xarray loads every installed engine, so this imports the rest only to open a file."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray, BackendEntrypoint
from xarray.core import indexing


class Engine(BackendEntrypoint):
    """Opens a scene as `open_cube` does, with its keywords. It claims no file unless it is named."""

    description = "Hyperspectral scenes and products, as unmix.open_cube reads them"
    open_dataset_parameters = ("filename_or_obj", "drop_variables")

    def guess_can_open(self, filename_or_obj: Any) -> bool:
        return False

    def open_dataset(
        self, filename_or_obj: Any, *, drop_variables: str | Iterable[str] | None = None, **options: Any
    ) -> xr.Dataset:
        from unmix._api.open_cube import open_cube

        # Users of other engines ask for these by habit, and a cube is always decoded.
        wanted = {k: v for k, v in options.items() if not (v and k in ("mask_and_scale", "decode_coords"))}
        cube = open_cube(filename_or_obj, **wanted)
        values = indexing.LazilyIndexedArray(_Values(cube.data))
        encoding = cube.encoding | {"preferred_chunks": dict(cube.chunksizes)}
        dataset = xr.Dataset({"cube": xr.Variable(cube.dims, values, cube.attrs, encoding)}, cube.coords)
        return dataset.drop_vars(drop_variables or (), errors="ignore")


class _Values(BackendArray):
    """Reads the chunks that an index touches, in the calling thread, which may be running a dask task."""

    def __init__(self, array: Any) -> None:
        self._array, self.shape, self.dtype = array, array.shape, array.dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._read)

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        return np.asarray(self._array[key].compute(scheduler="synchronous"))
