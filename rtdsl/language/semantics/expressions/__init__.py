"""Check the names and types in expressions over columns."""
