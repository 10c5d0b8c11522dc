"""Rendering: charts, the page and the workbook."""
