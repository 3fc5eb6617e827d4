"""A list as a ranking: each option has a priority and a cut-off, and those above it are in."""
