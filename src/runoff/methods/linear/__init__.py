"""Linear stochastic reserving methods and dependent portfolios, after Dahms (2014)."""
