"""Totals that are declared as sums of stored series."""
