"""Branches of the periodic orbits of a model with pulses or seasons."""
