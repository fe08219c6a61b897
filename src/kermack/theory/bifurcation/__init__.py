"""How equilibria, limit cycles and periodic orbits change with one parameter or two."""
