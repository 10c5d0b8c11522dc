"""From records to triangles: placed in time, cut at the valuation, and accumulated."""
