"""Every steady state with its stability: equilibria in numbers and in symbols, and periodic orbits."""
