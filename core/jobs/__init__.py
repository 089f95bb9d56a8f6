"""Sending work to other processes, here or on a cluster."""
