"""Inflation for any method: claims in the money of the valuation, and future payments in their own."""
