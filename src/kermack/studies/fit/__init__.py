"""Estimating a model's parameters from data, by maximum likelihood with profile intervals."""
