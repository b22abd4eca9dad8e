"""The public functions: xarray in and out."""
