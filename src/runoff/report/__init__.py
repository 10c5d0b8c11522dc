"""The study file, plots, and the report as a page and as a workbook."""
