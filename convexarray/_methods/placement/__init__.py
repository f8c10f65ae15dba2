"""The search for the elements' positions."""
