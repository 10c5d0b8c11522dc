"""The general risk kernel: linear stochastic reserving methods, after Dahms (2014)."""
