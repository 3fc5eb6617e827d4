"""What `solve` and `check` show and write: documents, JSON and lists of people."""
