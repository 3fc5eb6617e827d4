"""Find a table's header and its people among titles, totals and notes."""
