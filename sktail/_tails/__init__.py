"""Distributions, seen from their upper end, one family a file."""
