"""Reaching files and their bytes: paths, URLs, containers, headers, text, and the limits on all of them."""
