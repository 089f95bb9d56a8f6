"""Exact shapes and a simulated scanner."""
