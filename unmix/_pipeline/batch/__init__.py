"""Many scenes: finding them, naming their folders, running them and listing the outcome."""
