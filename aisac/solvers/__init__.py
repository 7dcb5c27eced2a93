"""From a scene and the UAV's positions to beams. Solvers are pure, and know no store."""
