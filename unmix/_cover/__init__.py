"""Fractions by class from a library with many spectra a class, on plain arrays.

`mesma` tries every combination of spectra, with the kernel in `mesma_search`. `training` learns an
`estimator` from simulated `mixtures` of the spectra.
"""
