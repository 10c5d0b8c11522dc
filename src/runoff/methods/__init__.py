"""Reserving methods. `method`, `forecast` and `registry` say what a method is; each folder holds one, or a kernel."""
