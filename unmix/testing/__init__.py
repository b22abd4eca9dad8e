"""Conformance checks for the authors of plugins. They need no test framework."""

from unmix.testing._reader_rules import check_reader
from unmix.testing._rules import check_extractor
from unmix.testing._solver_rules import check_solver

__all__ = ["check_extractor", "check_reader", "check_solver"]
