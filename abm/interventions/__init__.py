"""What is in force each day. Private: use the names in `abm`."""
