"""Analyses of a series."""
