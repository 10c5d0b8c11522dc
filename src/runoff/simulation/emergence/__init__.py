"""From ultimate risk to one-year risk: the linear patterns, the learned one, and triangles to study them on."""
