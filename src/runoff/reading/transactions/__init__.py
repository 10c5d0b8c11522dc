"""From dated claim payments to triangles, in memory or out of core."""
