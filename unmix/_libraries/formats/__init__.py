"""One file for each format of spectral library. `unmix._libraries.read` chooses among them."""
