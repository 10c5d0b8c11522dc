"""What `calibrate` has learned, as data. Methods and capital read it here, and `validation` writes it."""
