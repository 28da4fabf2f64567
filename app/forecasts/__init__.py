"""Forecasts that store nothing."""
