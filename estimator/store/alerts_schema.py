"""The tables in which alerts keep their state. No estimate rests on them, so rows can change."""

TABLES = """
    -- Those open now.
    CREATE TABLE alerts (
        key TEXT PRIMARY KEY, subject TEXT NOT NULL, text TEXT NOT NULL, station TEXT,
        since INTEGER NOT NULL
    );
    -- Each row is owed to one destination, and is deleted when that takes it.
    CREATE TABLE notices (
        id INTEGER PRIMARY KEY, destination TEXT NOT NULL, subject TEXT NOT NULL,
        text TEXT NOT NULL
    );
"""
