"""From a text file or workbook to rows of cells."""
