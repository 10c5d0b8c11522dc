"""How a forecast's future is drawn and re-reserved. `simulation/` runs these models in blocks."""
