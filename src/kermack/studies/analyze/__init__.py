"""The whole analysis of one model at its values."""
