"""A column's cells as numbers, text, truths or dates."""
