"""A problem written out as a stand-alone program in NumPy and CVXPY."""
