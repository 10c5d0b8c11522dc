"""What is booked: a selection with its exhibits, and how it moved since the last close."""
