"""The paid-incurred chain: one ultimate from both triangles."""
