"""The actuary's own selection of methods by origin, with its risk (Dahms' mixing weights)."""
