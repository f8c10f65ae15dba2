"""What the package stores for itself: designs, and the points of a sweep."""
