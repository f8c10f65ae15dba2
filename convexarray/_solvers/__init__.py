"""Layer 5: conic blocks, and the back ends that solve programs made of them."""
