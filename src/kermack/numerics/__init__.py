"""Floating point: Newton's method, bracketing, continuation and eigenvalues. Nothing here knows epidemiology."""
