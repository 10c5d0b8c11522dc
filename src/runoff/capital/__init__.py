"""Discounting, risk measures, margins and regulatory rules."""
