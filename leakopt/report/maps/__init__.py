"""Network maps: where things are, what to show, and how matplotlib and the page draw it."""
