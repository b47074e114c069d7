"""Printable pages for a campaign's crew: one for each stage."""
