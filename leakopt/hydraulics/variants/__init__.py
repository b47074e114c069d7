"""Networks derived from another by editing its text, which loses no digit of the rest."""
