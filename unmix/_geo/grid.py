"""Where the pixels of an image lie on the ground."""

from dataclasses import dataclass, replace

import numpy as np
from affine import Affine
from rasterio.control import GroundControlPoint
from rasterio.crs import CRS
from rasterio.rpc import RPC
from rasterio.transform import GCPTransformer, RPCTransformer


def apply(transform: Affine, x: np.ndarray | float, y: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
    """Transform points. Affine's own operator is `*` in some versions and `@` in others."""
    a, b, c, d, e, f = transform[:6]
    return np.asarray(a * x + b * y + c), np.asarray(d * x + e * y + f)


def compose(outer: Affine, inner: Affine) -> Affine:
    """Return the transform that applies `inner` and then `outer`."""
    return Affine(*(np.reshape(outer[:9], (3, 3)) @ np.reshape(inner[:9], (3, 3)))[:2].ravel().tolist())


@dataclass(frozen=True, eq=False)
class Grid:
    """The shape `(rows, cols)` of an image and its georeferencing, any part of which may be absent.

    A swath has a `lookup` of shape `(2, map rows, map cols)`: the row and column of the pixel that each map
    cell shows, or -1. Its `crs` and `transform` are then those of the map.
    """

    shape: tuple[int, int]
    crs: CRS | None = None
    transform: Affine | None = None
    gcps: tuple[GroundControlPoint, ...] = ()
    rpcs: RPC | None = None
    lookup: np.ndarray | None = None

    @property
    def placed(self) -> bool:
        """Whether a transform, GCPs or RPCs tell where the pixels lie."""
        return self.transform is not None or bool(self.gcps) or self.rpcs is not None

    @property
    def affine(self) -> Affine | None:
        """The transform from this image's own `(col, row)` to the map, if there is one."""
        return self.transform if self.lookup is None else None

    @property
    def axis_aligned(self) -> bool:
        """Whether x depends on the column alone, and y on the row alone."""
        return self.affine is not None and self.affine.b == self.affine.d == 0

    @property
    def map_shape(self) -> tuple[int, int]:
        """The shape of a map of this image, which differs from `shape` only for a swath."""
        return self.shape if self.lookup is None else (self.lookup.shape[1], self.lookup.shape[2])

    def viewed(self, view: Affine, shape: tuple[int, int]) -> "Grid":
        """Return the grid of a crop, stride or flip, given the `view` from its `(col, row)` to ours."""
        if view == Affine.identity() and shape == self.shape:
            return self
        if self.lookup is not None:
            return self._viewed_swath(view, shape)
        return Grid(
            shape,
            self.crs,
            None if self.transform is None else compose(self.transform, view),
            tuple(_viewed_gcp(point, view) for point in self.gcps),
            None if self.rpcs is None else _viewed_rpcs(self.rpcs, view),
        )

    def cropped(self, rows: slice, cols: slice) -> "Grid":
        """Return the grid of a window."""
        shape = (rows.stop - rows.start, cols.stop - cols.start)
        return self.viewed(Affine.translation(cols.start, rows.start), shape)

    def positions(self, rows: np.ndarray, cols: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        """Return the map x and y of pixel centres. RPCs give longitude and latitude at their mean height."""
        if self.lookup is not None:
            cells = [self._cell(row, col) for row, col in zip(rows, cols, strict=True)]
            rows, cols = np.reshape(cells, (-1, 2)).T
        if self.transform is not None:
            return apply(self.transform, cols + 0.5, rows + 0.5)
        if len(self.gcps) >= 3:
            model, height = GCPTransformer(list(self.gcps)), 0.0
        elif self.rpcs is not None:
            model, height = RPCTransformer(self.rpcs), self.rpcs.height_off
        else:
            return None
        with model:
            xs, ys = model.xy(rows, cols, np.full(len(rows), height))
        return np.asarray(xs, dtype=float), np.asarray(ys, dtype=float)

    def _cell(self, row: int, col: int) -> np.ndarray:
        """Return the map cell that shows a pixel. Resampling skips some; those lie amid their neighbours."""
        assert self.lookup is not None
        rows, cols = self.lookup.reshape(2, -1)
        near = np.flatnonzero((rows >= max(row - 2, 0)) & (rows <= row + 2))
        distance = np.hypot(rows[near] - row, cols[near] - col)
        if not near.size or distance.min() > 3:
            return np.full(2, np.nan)
        cells = np.array(np.unravel_index(near[distance == distance.min()], self.map_shape))
        return cells.mean(axis=1) if distance.min() else cells[:, cells.shape[1] // 2]

    def _viewed_swath(self, view: Affine, shape: tuple[int, int]) -> "Grid":
        assert self.lookup is not None and self.transform is not None
        lookup = np.empty_like(self.lookup)
        for axis, (step, start) in enumerate([(view.e, view.f), (view.a, view.c)]):
            index = np.floor((np.arange(self.shape[axis]) + 0.5 - start) / step)
            # The appended entry is the one that -1 selects.
            index = np.append(np.where((index >= 0) & (index < shape[axis]), index, -1), -1)
            lookup[axis] = index.astype(lookup.dtype)[self.lookup[axis]]
        shown = (lookup >= 0).all(axis=0)
        lookup[:, ~shown] = -1
        (top, bottom), (left, right) = (_extent(indices) for indices in np.nonzero(shown))
        transform = compose(self.transform, Affine.translation(left, top))
        return replace(self, shape=shape, transform=transform, lookup=lookup[:, top:bottom, left:right])


def _extent(indices: np.ndarray) -> tuple[int, int]:
    return (int(indices.min()), int(indices.max()) + 1) if indices.size else (0, 1)


def _viewed_gcp(point: GroundControlPoint, view: Affine) -> GroundControlPoint:
    row, col = (point.row - view.f) / view.e, (point.col - view.c) / view.a
    return GroundControlPoint(row, col, point.x, point.y, point.z, point.id, point.info)


def _viewed_rpcs(rpcs: RPC, view: Affine) -> RPC:
    terms = rpcs.to_dict()
    for axis, step, start in (("line", view.e, view.f), ("samp", view.a, view.c)):
        # RPCs count from the centre of the first pixel, not from its corner.
        terms[f"{axis}_off"] = (terms[f"{axis}_off"] + 0.5 - start) / step - 0.5
        terms[f"{axis}_scale"] /= abs(step)
        terms[f"{axis}_num_coeff"] = [-term if step < 0 else term for term in terms[f"{axis}_num_coeff"]]
    return RPC(**terms)
