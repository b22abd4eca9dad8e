"""Spectral libraries: reading them, and matching them to a scene's bands and scale."""
