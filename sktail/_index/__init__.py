"""Estimators of the tail index, from the largest values or from the maxima of subsamples."""
