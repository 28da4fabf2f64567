"""The posterior of a stored Bayesian model."""
