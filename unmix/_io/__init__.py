"""Files in and out: cubes, spectral libraries and GeoTIFFs."""
