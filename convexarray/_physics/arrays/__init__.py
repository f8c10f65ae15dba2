"""Elements placed in space, and the linear maps from their weights to a field."""
