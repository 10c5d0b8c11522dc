"""Draws in blocks, re-reserving, emergence patterns and fitted laws."""
