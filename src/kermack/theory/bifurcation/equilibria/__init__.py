"""Branches of equilibria, by exact algebra or by continuation, and the bifurcations on them."""
