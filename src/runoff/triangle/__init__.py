"""Triangles, books of them, and their calendars. No files and no statistics."""
