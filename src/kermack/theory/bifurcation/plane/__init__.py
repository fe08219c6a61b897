"""Curves of bifurcations in two parameters, and the regions between them."""
