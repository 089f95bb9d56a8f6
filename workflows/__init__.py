"""Whole jobs, from a scan's path to its files: for one scan in `recipes`, for many in `batches`."""
