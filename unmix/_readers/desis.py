"""DESIS L2A, which is laid out as EnMAP is, with other elements in its XML."""

import re

from unmix._cube.raster import Raster
from unmix._readers.common import dlr
from unmix._readers.common.claims import reads
from unmix._readers.common.clouds import CloudMask, Flags

_DESIS = dlr.Mission(
    name="DESIS",
    band="band",
    fields=("wavelengthCenterOfBand", "wavelengthWidthOfBand", "gainOfBand", "offsetOfBand"),
    clouds=re.compile(r"(.*)-QL_QUALITY-2(_COG)?\.(GEO)?TIFF?", re.I),
    cloud_name="its QL_QUALITY-2 file",
    flags=Flags(layers=(5, 6)),
)


def _product(path: str) -> str | None:
    product = dlr.product_of(path)
    return product if product and dlr.is_desis(product) else None


@reads(".zip", ancillary="DESIS*-QL_*", product=_product, shares_folder=True)
def read_desis(path: str, cloud_mask: CloudMask = False) -> Raster | None:
    """Describe a DESIS product. `cloud_mask` drops what the two cloud layers of QL_QUALITY-2 flag."""
    return dlr.read_product(path, cloud_mask, _DESIS)
