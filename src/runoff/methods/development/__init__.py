"""What methods share about development: which link ratios count, factors, variances and tails."""
