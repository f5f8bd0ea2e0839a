"""Collections of files: folders, manifests and TIMIT. Each becomes a list of `Entry`."""
