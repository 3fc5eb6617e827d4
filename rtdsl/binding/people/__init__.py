"""Who is eligible, for which programmes, and in which groups."""
