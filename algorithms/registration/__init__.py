"""Rigid registration of two scans."""
