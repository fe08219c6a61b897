"""The disease-free orbit and the reproduction number of a periodic model, in symbols and in numbers."""
