"""The formats of spectral libraries. `unmix._io.library` chooses among them."""
