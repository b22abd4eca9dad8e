"""Arrays that another package opened: what their coordinates and attributes state."""
