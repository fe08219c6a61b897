"""What the equations say before any is solved: flows, totals, infected compartments, invariant regions."""
