"""A sample that depends on the pixels' indices alone, so that no chunking changes it."""

import numpy as np

from unmix._pixels.blocks import Batch, Block
from unmix._pixels.view import View


def lots(indices: np.ndarray) -> np.ndarray:
    """Give each index a number in [0, 1), by SplitMix64. A sample is the pixels with the lowest."""
    mixed = (indices.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    for bits, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        mixed = (mixed ^ mixed >> np.uint64(bits)) * np.uint64(factor)
    return ((mixed ^ mixed >> np.uint64(31)) >> np.uint64(11)) / 2.0**53


def lowest(indices: np.ndarray, size: int) -> np.ndarray:
    """Return the positions, in order, of the `size` indices with the lowest lots."""
    if len(indices) <= size:
        return np.arange(len(indices))
    return np.sort(np.argpartition(lots(indices), size)[:size])


def thinned(batches: list[Batch], size: int) -> list[Batch]:
    """Keep the lowest lots of some batches. Joining them copies, so it waits until they hold twice `size`."""
    if sum(len(batch.indices) for batch in batches) <= 2 * size:
        return batches
    return [drawn(batches, size)]


def drawn(batches: list[Batch], size: int) -> Batch:
    """Join the `size` pixels with the lowest lots."""
    draws = [lots(batch.indices) for batch in batches]
    if sum(map(len, draws)) > size:
        limit = np.partition(np.concatenate(draws), size)[size]
        batches = [batch.where(draw < limit) for batch, draw in zip(batches, draws, strict=True)]
    return Batch.union(batches)


def draw(block: Block, share: float, size: int) -> list[Batch] | None:
    """Return at most `size` of a block's valid pixels whose lots are below `share`."""
    valid = [tile.positions for tile in block.tiles(View.identity(int(block.used.sum())))]
    if not valid:
        return None
    positions = np.concatenate(valid)
    positions = positions[lots(block.indices[positions]) < share]
    return [block.batch(positions[lowest(block.indices[positions], size)])]
