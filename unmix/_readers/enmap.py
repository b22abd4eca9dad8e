"""EnMAP L2A: an image beside its XML metadata. Users name either, their folder or their zip."""

import re

from unmix._cube.raster import Raster
from unmix._readers.common import dlr
from unmix._readers.common.claims import reads
from unmix._readers.common.clouds import CloudMask, Flags

_ENMAP = dlr.Mission(
    name="EnMAP",
    band="bandID",
    fields=("wavelengthCenterOfBand", "FWHMOfBand", "GainOfBand", "OffsetOfBand"),
    clouds=re.compile(r"(.*)-QL_QUALITY_(CLOUD|CLOUDSHADOW|CIRRUS)(_COG)?\.TIFF?", re.I),
    cloud_name="its QL_QUALITY_CLOUD file",
    flags=Flags(),
)


def _product(path: str) -> str | None:
    product = dlr.product_of(path)
    return product if product and not dlr.is_desis(product) else None


@reads(".zip", ancillary="ENMAP*-QL_*", product=_product)
def read_enmap(path: str, cloud_mask: CloudMask = False) -> Raster | None:
    """Describe an EnMAP product. `cloud_mask` drops cloud, cloud shadow and cirrus."""
    return dlr.read_product(path, cloud_mask, _ENMAP)
