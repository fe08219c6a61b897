"""The disease-free state and the reproduction number. `r0` is the entry for a model of any kind."""
