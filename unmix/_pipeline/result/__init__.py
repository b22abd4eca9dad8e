"""The folder of one result: its maps, its record, and whether an earlier one still stands."""
