"""A reader for each kind of file: delimited text, workbooks, and tables with typed columns."""
