"""The two jobs that map classes, from a library with several spectra a class."""
