"""The one reader of users' tables, dates and region names."""
