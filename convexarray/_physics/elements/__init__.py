"""What one element radiates, and how ports scatter."""
