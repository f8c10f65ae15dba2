"""The built-in quantities. Each states its shapes, just as one from outside the package does."""
