"""Scenes side by side: what a worker is handed, and the two kinds of workers."""
