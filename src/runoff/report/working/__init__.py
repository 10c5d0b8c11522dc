"""The working sheets of the workbook: a line's reserve as live formulas."""
