"""Named arrays under the CF conventions, as NetCDF, HDF5 and Zarr store them."""
