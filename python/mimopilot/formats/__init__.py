"""The files that users bring: matrices and recordings."""
