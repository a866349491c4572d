"""The tables of the central store.

Rows that estimates rest on are only ever added, and each names the `revision` (the commit) that
added it. So the store can be read as it stood at any revision. Times are as in `station.wire`.
"""

import sqlite3

from sqlite_utils import Database, Migrations

from fishway.storage import database

FILE_NAME = "estimator.db"

migrations = Migrations("estimator")

# No estimate rests on these, so their rows can change.
_ALERT_TABLES = """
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


@migrations()
def v1(db: Database) -> None:
    database.create(db, _ALERT_TABLES)
    database.create(
        db,
        """
        CREATE TABLE revisions (revision INTEGER PRIMARY KEY, at INTEGER NOT NULL);
        CREATE INDEX revisions_at ON revisions (at);

        -- When it was last heard through the broker, and when its files were last imported.
        CREATE TABLE stations (name TEXT PRIMARY KEY, heard INTEGER, carried INTEGER);
        -- Each station's latest starts, with the times of their first and last heartbeats.
        CREATE TABLE runs (
            station TEXT, run TEXT, log INTEGER NOT NULL, first INTEGER NOT NULL,
            last INTEGER NOT NULL, every REAL NOT NULL, gone INTEGER NOT NULL,
            heartbeat TEXT NOT NULL, PRIMARY KEY (station, run)
        );
        -- `head` is the last number that the station is known to have logged.
        CREATE TABLE logs (
            id INTEGER PRIMARY KEY, station TEXT NOT NULL, log TEXT NOT NULL,
            through INTEGER NOT NULL, run TEXT NOT NULL, head INTEGER NOT NULL,
            UNIQUE (station, log)
        );
        -- Entries that arrived ahead of the unbroken numbering.
        CREATE TABLE spans (
            log INTEGER NOT NULL, first INTEGER NOT NULL, last INTEGER NOT NULL,
            run TEXT NOT NULL, after TEXT NOT NULL
        );
        CREATE INDEX spans_log ON spans (log, first);

        -- A reader or a watched folder.
        CREATE TABLE sources (
            id INTEGER PRIMARY KEY, station TEXT NOT NULL, name TEXT NOT NULL,
            UNIQUE (station, name)
        );
        CREATE TABLE detections (
            source INTEGER, printed INTEGER, antenna TEXT, tag TEXT, offset INTEGER NOT NULL,
            test INTEGER NOT NULL, replayed INTEGER NOT NULL, precision INTEGER NOT NULL,
            received INTEGER NOT NULL, revision INTEGER NOT NULL,
            PRIMARY KEY (source, printed, antenna, tag)
        ) WITHOUT ROWID;
        CREATE INDEX detections_tag ON detections (tag);
        CREATE INDEX detections_arrival ON detections (source, revision);
        CREATE TABLE withdrawals (
            source INTEGER, printed INTEGER, antenna TEXT, tag TEXT, turn INTEGER,
            withdrawn INTEGER NOT NULL, revision INTEGER NOT NULL,
            PRIMARY KEY (source, printed, antenna, tag, turn)
        ) WITHOUT ROWID;
        CREATE TABLE recordings (
            source INTEGER, start INTEGER, stratum TEXT, minutes REAL, offset INTEGER NOT NULL,
            window_start_m REAL NOT NULL, window_end_m REAL NOT NULL, revision INTEGER NOT NULL,
            PRIMARY KEY (source, start, stratum, minutes)
        ) WITHOUT ROWID;
        CREATE TABLE health (
            source INTEGER, name TEXT, printed INTEGER, antenna TEXT, text TEXT, value REAL,
            offset INTEGER NOT NULL, replayed INTEGER NOT NULL, received INTEGER NOT NULL,
            revision INTEGER NOT NULL, PRIMARY KEY (source, name, printed, antenna, text)
        ) WITHOUT ROWID;
        CREATE TABLE sonar_hours (
            source INTEGER, sheet TEXT, hour INTEGER, revised INTEGER, offset INTEGER NOT NULL,
            counts TEXT NOT NULL, revision INTEGER NOT NULL,
            PRIMARY KEY (source, sheet, hour, revised)
        );
        CREATE TABLE files (
            source INTEGER, path TEXT, revised INTEGER, state TEXT NOT NULL, detail TEXT NOT NULL,
            revision INTEGER NOT NULL, PRIMARY KEY (source, path, revised)
        );
        -- Entries that this version cannot read. They are kept, so they can be acknowledged.
        CREATE TABLE set_aside (
            log INTEGER, number INTEGER, entry TEXT, reason TEXT NOT NULL,
            revision INTEGER NOT NULL, PRIMARY KEY (log, number, entry)
        );

        -- Undoing one adds a row that names it.
        CREATE TABLE corrections (
            id INTEGER PRIMARY KEY, who TEXT NOT NULL, why TEXT NOT NULL, change TEXT,
            undoes INTEGER UNIQUE, revision INTEGER NOT NULL
        );
        CREATE TABLE office_files (
            id INTEGER PRIMARY KEY, study TEXT NOT NULL, kind TEXT NOT NULL, name TEXT NOT NULL,
            digest TEXT NOT NULL, row_count INTEGER NOT NULL, origin TEXT NOT NULL,
            revision INTEGER NOT NULL, who TEXT NOT NULL, why TEXT NOT NULL,
            content BLOB NOT NULL
        );
        """,
    )


_V2_TABLES = """
    -- A station's accounts of its downloads, imports and reparses, as in `wire.SourceBody`.
    CREATE TABLE origins (
        source INTEGER, stamp INTEGER, revised INTEGER, kind TEXT NOT NULL, name TEXT NOT NULL,
        detail TEXT NOT NULL, receipt TEXT NOT NULL, reads INTEGER, new INTEGER NOT NULL,
        compared INTEGER NOT NULL, misfit TEXT NOT NULL, revision INTEGER NOT NULL,
        PRIMARY KEY (source, stamp, revised)
    );
    -- Each time of receipt of replayed reads: how many were new, and their printed times.
    CREATE TABLE stamps (
        source INTEGER NOT NULL, received INTEGER NOT NULL, reads INTEGER NOT NULL,
        first INTEGER NOT NULL, last INTEGER NOT NULL, revision INTEGER NOT NULL
    );
    -- A stored read came again, under this stamp. That of the live line is 0.
    CREATE TABLE repeats (
        source INTEGER, printed INTEGER, antenna TEXT, tag TEXT, stamp INTEGER,
        revision INTEGER NOT NULL, PRIMARY KEY (source, printed, antenna, tag, stamp)
    ) WITHOUT ROWID;
    -- Why a source does not fit, where the centre could tell and its station could not.
    CREATE TABLE misfits (
        source INTEGER, stamp INTEGER, why TEXT NOT NULL, revision INTEGER NOT NULL,
        PRIMARY KEY (source, stamp, revision)
    );
    -- A reader or folder has left its station's heartbeat, or come back.
    CREATE TABLE departures (
        source INTEGER, gone INTEGER NOT NULL, revision INTEGER, PRIMARY KEY (source, revision)
    );
    -- Each closing of a season, with its studies' settings and their results as JSON.
    CREATE TABLE seasons (
        name TEXT NOT NULL, start TEXT NOT NULL, through TEXT NOT NULL, settings TEXT NOT NULL,
        results TEXT NOT NULL, who TEXT NOT NULL, revision INTEGER PRIMARY KEY
    );
"""
_STAMPS = """SELECT source, received, count(*) AS reads, min(printed) AS first,
                    max(printed) AS last, max(revision) AS revision
             FROM detections WHERE replayed GROUP BY source, received"""


def stand_in(connection: sqlite3.Connection) -> None:
    """Lets a reader ask a store that no writer has upgraded yet all that it asks of another."""
    if not connection.execute("SELECT 1 FROM sqlite_master WHERE name = 'origins'").fetchone():
        tables = _V2_TABLES.replace("CREATE TABLE", "CREATE TEMP TABLE")
        for statement in filter(str.strip, tables.split(";")):
            connection.execute(statement)
        connection.execute("DROP TABLE temp.stamps")
        connection.execute(f"CREATE TEMP VIEW stamps AS {_STAMPS}")


@migrations()
def v2(db: Database) -> None:
    database.create(db, _V2_TABLES)
    db.execute(f"INSERT INTO stamps {_STAMPS}")
    database.create(
        db,
        """
        CREATE INDEX stamps_source ON stamps (source, received);
        -- The start of its study's season when it was handed in, where that is known.
        ALTER TABLE office_files ADD COLUMN season TEXT NOT NULL DEFAULT '';
        -- How the file is to be read, as `TableOptions.stored`.
        ALTER TABLE office_files ADD COLUMN options TEXT NOT NULL DEFAULT '';
        -- A `Receipt` as JSON. An older station sends none.
        ALTER TABLE files ADD COLUMN receipt TEXT NOT NULL DEFAULT '';
        """,
    )


@migrations()
def v3(db: Database) -> None:
    database.create(
        db,
        """
        ALTER TABLE origins ADD COLUMN whole INTEGER NOT NULL DEFAULT 0;
        ALTER TABLE origins ADD COLUMN moved_to TEXT NOT NULL DEFAULT '';
        """,
    )
