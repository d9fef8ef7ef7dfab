"""Set the agents beside their twin, and beside compartmental models fitted to them."""
