"""Read a list of ids or codes, and match its entries to a table's."""
