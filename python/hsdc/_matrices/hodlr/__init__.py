"""The public `HODLRMatrix`, which may be rectangular, and its arithmetic."""
