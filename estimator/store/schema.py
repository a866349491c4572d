"""The tables of the central store.

Rows that estimates rest on are only ever added, and each names the `revision` (the commit) that
added it. So the store can be read as it stood at any revision. Times are as in `station.wire`.
"""

import json

from sqlite_utils import Database, Migrations

from estimator.ledger.decisions import source_id
from firmware_bridge.sonar.machines import reviewer_of
from fishway.storage import database

FILE_NAME = "estimator.db"
MISDATED = "NOT replayed AND abs(printed - offset * 60000 - received) > 86400000"
"""Of a detection: it was heard live, over a day from the time that its reader printed."""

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
    """Create the store."""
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


@migrations()
def v2(db: Database) -> None:
    """Add sources, closed seasons and receipts."""
    database.create(db, _V2_TABLES)
    db.execute(
        """INSERT INTO stamps
           SELECT source, received, count(*), min(printed), max(printed), max(revision)
           FROM detections WHERE replayed GROUP BY source, received"""
    )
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
    """Add whether a download was whole, and where an import was moved to."""
    database.create(
        db,
        """
        ALTER TABLE origins ADD COLUMN whole INTEGER NOT NULL DEFAULT 0;
        ALTER TABLE origins ADD COLUMN moved_to TEXT NOT NULL DEFAULT '';
        """,
    )


@migrations()
def v4(db: Database) -> None:
    """Add what the ledger needs, and seasons' history. Put older records in today's form."""
    database.create(
        db,
        f"""
        -- These are as in `ledger.tables.TableVersion`.
        ALTER TABLE office_files ADD COLUMN worksheet TEXT NOT NULL DEFAULT '';
        ALTER TABLE office_files ADD COLUMN stated TEXT NOT NULL DEFAULT '';
        ALTER TABLE office_files ADD COLUMN intent TEXT NOT NULL DEFAULT '';
        ALTER TABLE office_files ADD COLUMN replaces INTEGER NOT NULL DEFAULT 0;
        ALTER TABLE office_files ADD COLUMN first TEXT NOT NULL DEFAULT '';
        ALTER TABLE office_files ADD COLUMN last TEXT NOT NULL DEFAULT '';
        -- The station's name for the series of versions that a sonar file belongs to.
        ALTER TABLE files ADD COLUMN sheet TEXT NOT NULL DEFAULT '';
        ALTER TABLE origins ADD COLUMN unlisted INTEGER;

        -- Each version of each file of an earlier season's daily run. No content is a removal.
        CREATE TABLE earlier_runs (
            id INTEGER PRIMARY KEY, is_kept INTEGER NOT NULL, name TEXT NOT NULL, content BLOB,
            revision INTEGER NOT NULL
        );
        -- A closed season's results as JSON, each time that they have changed since its closing.
        CREATE TABLE season_results (
            name TEXT NOT NULL, results TEXT NOT NULL, revision INTEGER PRIMARY KEY
        );
        -- The revision up to which some background work is done. No estimate rests on these.
        CREATE TABLE progress (work TEXT PRIMARY KEY, revision INTEGER NOT NULL);

        CREATE INDEX detections_misdated ON detections (source, received) WHERE {MISDATED};
        CREATE INDEX repeats_stamp ON repeats (source, stamp);
        CREATE INDEX stamps_revision ON stamps (revision);
        CREATE INDEX origins_revision ON origins (revision);
        CREATE INDEX misfits_revision ON misfits (revision);
        CREATE INDEX corrections_revision ON corrections (revision);
        CREATE INDEX office_files_revision ON office_files (revision);
        CREATE INDEX sonar_hours_revision ON sonar_hours (revision);
        CREATE INDEX sonar_hours_hour ON sonar_hours (source, hour);
        CREATE INDEX files_revision ON files (revision);

        -- What stations had judged stands, until the centre has cause to judge again.
        INSERT OR IGNORE INTO misfits
            SELECT source, stamp, misfit, revision FROM origins AS closing
            WHERE reads IS NOT NULL
              AND (source, stamp) IN (SELECT source, stamp FROM origins WHERE misfit != '')
              AND NOT EXISTS (SELECT 1 FROM misfits WHERE revision <= closing.revision
                              AND (source, stamp) = (closing.source, closing.stamp))
            ORDER BY revised DESC;
        INSERT INTO progress SELECT 'judging', revision FROM revisions ORDER BY 2 DESC LIMIT 1;
        -- Earlier seasons were files. Those first taken in are for all revisions until now too.
        INSERT INTO progress SELECT 'loose history', revision FROM progress;

        UPDATE office_files SET stated = options WHERE origin != 'folder';
        -- Worksheets of one workbook had replaced each other.
        UPDATE office_files
            SET worksheet = coalesce(json_extract(nullif(options, ''), '$.sheet'), '')
            WHERE (study, kind, name) IN (
                SELECT study, kind, name FROM office_files GROUP BY study, kind, name, digest
                HAVING count(DISTINCT json_extract(nullif(options, ''), '$.sheet')) > 1);
        """,
    )
    _name_withdrawn_tables(db)
    _sign_machine_counts(db)


def _name_withdrawn_tables(db: Database) -> None:
    query = """SELECT corrections.id, office_files.id, study, kind, name
               FROM corrections JOIN office_files
               ON office_files.id = json_extract(change, '$.table')
               WHERE json_extract(change, '$.kind') = 'withdraw_table'"""
    for correction, table, study, kind, name in db.execute(query).fetchall():
        words = f"{name} from {study}/{kind} ({source_id(study, kind, 0, table=table)})"
        update = "UPDATE corrections SET change = json_set(change, '$.name', ?) WHERE id = ?"
        db.execute(update, [words, correction])


def _sign_machine_counts(db: Database) -> None:
    """Name Fisheye as the reviewer of the counts that older stations left unsigned."""
    for row, text in db.execute("SELECT rowid, counts FROM sonar_hours").fetchall():
        counts = json.loads(text)
        signed = [c | {"reviewer": reviewer_of(c["reviewer"], c["comment"])} for c in counts]
        if signed != counts:
            db.execute(
                "UPDATE sonar_hours SET counts = ? WHERE rowid = ?", [json.dumps(signed), row]
            )
