"""Fractions by class from a library with many spectra a class, on plain arrays.

`mesma` tries every combination of spectra, with the kernel in `mesma_search`.

`training` makes an `estimator`. It groups each class into `materials`, draws `mixtures` of them, fits a
`network` to their `features`, and sets the `intervals` by trials on materials that it held out.
"""
