"""The bifurcation at R0 = 1: forward or backward, and why."""
