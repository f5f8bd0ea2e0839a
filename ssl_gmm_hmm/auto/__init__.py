"""What `criterion="auto"` does: pseudo-label the unlabeled data, choose a model, and train it."""
