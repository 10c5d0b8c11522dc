"""From text, workbooks, frames and Parquet to grids and listings."""
