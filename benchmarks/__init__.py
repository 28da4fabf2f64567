"""Reproducible comparisons with other forecasting tools. `make bench` runs them all."""
