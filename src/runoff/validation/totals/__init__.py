"""The total of an insurer's lines: its calibrated law, its capital, and how both are learned and tested."""
