"""What the page shows of a version of the study, as plain values for its templates."""
