"""The methods that rest on a volume: additive, Bornhuetter-Ferguson, Cape Cod and Benktander."""
