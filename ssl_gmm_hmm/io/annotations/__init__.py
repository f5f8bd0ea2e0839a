"""Labels that are kept apart from the data: timed segments, and lists of labels."""
