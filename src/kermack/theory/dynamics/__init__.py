"""How a model moves: its kind of dynamics, its runs, and the stability of a linearisation."""
