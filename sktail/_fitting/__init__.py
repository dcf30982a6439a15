"""Likelihoods, priors and the batched fitters, and the fit that they give."""
