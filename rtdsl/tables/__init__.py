"""Files and data frames to a Table: one row a person, with only the columns asked for."""
