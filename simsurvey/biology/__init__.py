"""What the model and the analyst both know of a species: stages, growth and retention."""
