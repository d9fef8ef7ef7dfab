"""Charts, maps and the HTML page, from results alone."""
