"""From text, workbooks, frames and transactions to triangles."""
