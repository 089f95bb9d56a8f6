"""Segmentation, interpolation, surface extraction and fusion."""
