"""Metrics, experiments, comparison grids, reports and baselines."""
