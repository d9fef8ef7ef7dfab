"""The one reader of users' tables, dates and region names. Private: use the names in `abm`."""
