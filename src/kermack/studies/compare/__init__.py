"""Several models, or one model under several settings, side by side."""
