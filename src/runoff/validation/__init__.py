"""Assumption tests, back-testing and calibrated model error."""
