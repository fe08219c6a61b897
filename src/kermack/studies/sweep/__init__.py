"""Many runs of a model across its parameter space, each reduced to a few measures."""
