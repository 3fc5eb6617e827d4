"""A document as terminal text, HTML, Markdown or a sheet of a workbook."""
