"""unmix inside xarray: the engine `unmix`, and the accessor `.unmix`."""
