"""The figures of docs/cover.md. Run `python -m benchmarks.cover`."""
