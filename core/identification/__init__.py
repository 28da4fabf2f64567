"""Analyses of a series that rest on fitted models."""
