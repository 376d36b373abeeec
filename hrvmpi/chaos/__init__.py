"""Correlation sums, D2 and K2."""
