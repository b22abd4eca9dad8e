"""A compressed TIFF whose blocks cannot hold what its header claims is refused before any is decoded."""

import numpy as np
import pytest
import tifffile

import unmix


@pytest.mark.parametrize("compress", ["deflate", "lzw", "zstd", "lzma", "packbits", "lerc"])
def test_a_tiny_block_that_claims_gigabytes_is_refused_but_a_flat_one_opens(save_tiff, compress):
    flat = save_tiff(np.zeros((4, 1000, 1000), "f4"), "flat.tif", compress=compress, blockysize=1000)
    assert unmix.open_cube(flat).shape == (4, 1000, 1000)
    path = save_tiff(np.zeros((20, 8, 8), "f4"), compress=compress, interleave="pixel", blockysize=8)
    with tifffile.TiffFile(path, mode="r+b") as tiff:
        for tag in ("ImageWidth", "ImageLength", "RowsPerStrip"):
            tiff.pages[0].tags[tag].overwrite(3000, dtype=4)
    with pytest.raises(unmix.UnmixError, match="too few values for the 3000 x 3000 x 20"):
        unmix.open_cube(path)
