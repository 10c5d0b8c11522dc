"""The selection that past outcomes recommend."""
