"""Charts, maps and the HTML page, from results alone. Private: use the names in `abm`."""
