"""Selection rates by protected group, and why a list is uneven."""
