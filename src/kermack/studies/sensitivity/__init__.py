"""Which parameters matter: elasticities at the model's values, and PRCC and Sobol indices over ranges."""
