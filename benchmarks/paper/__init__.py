"""The experiments of Barbarino and Gillis (arXiv 2411.16195, section 8), through the public API."""
