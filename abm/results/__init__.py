"""The result tables and their files. Private: use the names in `abm`."""
