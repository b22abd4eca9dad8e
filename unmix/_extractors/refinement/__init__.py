"""Forming each endmember from many pixels. Both `auto` and the option `refine` do so."""
