"""A model's time course."""
