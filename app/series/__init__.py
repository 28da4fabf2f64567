"""Stored series and their vintages."""
