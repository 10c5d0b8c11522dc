"""What models of independent increments share: their errors between two dates, and their simulation."""
