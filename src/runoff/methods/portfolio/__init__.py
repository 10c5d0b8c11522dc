"""Several lines together, with their dependence, after Dahms (2014)."""
