"""Paid and incurred together: Munich chain ladder and the Munich incremental loss ratio method."""
