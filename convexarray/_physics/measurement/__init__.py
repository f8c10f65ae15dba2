"""What given weights do: peaks against a mask, lobes, and radiated power."""
