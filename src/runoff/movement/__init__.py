"""From one close to the next: the closing record, actual versus expected, and the walks."""
