"""A conformance check for the authors of extractors. It needs no test framework."""

from unmix.testing._rules import check_extractor

__all__ = ["check_extractor"]
