"""Gaussian processes as plain arrays: kernels, their factors, draws and the posterior."""
