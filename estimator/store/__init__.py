"""The central SQLite file."""
