"""Element patterns and S-parameters, in the formats of solvers and ranges."""
