"""Tables as people save them: positions and weights in, weights out."""
