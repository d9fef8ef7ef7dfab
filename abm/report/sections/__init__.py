"""One file for each topic of the report, with its sections, tables and charts. `_contents.py` puts them in order."""
