"""From a file's stored values to a lazy cube."""
