"""The binding to EPANET 2.3, and the text of .inp files."""
