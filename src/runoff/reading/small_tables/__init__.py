"""Tables that are not triangles: curves, correlations and draws."""
