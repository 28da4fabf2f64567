"""Decomposition and seasonal adjustment."""
