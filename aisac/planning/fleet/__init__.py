"""Several UAVs: their paths, who serves whom, and the shares. docs/fleets.md has the method."""
