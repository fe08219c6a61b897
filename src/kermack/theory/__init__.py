"""What is true of a model. It returns data and prints nothing."""
