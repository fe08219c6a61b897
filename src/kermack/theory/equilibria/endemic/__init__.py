"""The equilibria in symbols, and how many are endemic."""
