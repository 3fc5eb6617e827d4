"""The problem as plain arrays, and the guarantee from its definition."""
