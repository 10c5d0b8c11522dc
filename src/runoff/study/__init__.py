"""The study file, and working it through."""
