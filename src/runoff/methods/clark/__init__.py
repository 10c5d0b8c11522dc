"""Clark's growth curves, in the LDF and the Cape Cod form."""
