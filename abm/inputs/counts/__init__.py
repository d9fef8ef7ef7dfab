"""Tables of dated values by location: counts, beds in use, levels and imports."""
