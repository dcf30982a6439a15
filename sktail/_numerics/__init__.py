"""Numerical methods that know nothing of tails: batches, workers, solvers, sums and modes."""
