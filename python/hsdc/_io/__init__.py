"""Saved results, and the readers of matrix files."""
