/** Step N takes the schema from version N to N + 1. Released steps never change: add one. */
export const MIGRATIONS: readonly string[] = [
  `CREATE TABLE runs (
     id TEXT PRIMARY KEY,
     started_ms INTEGER NOT NULL,
     lock TEXT,              -- names a file in running/, until the run has ended
     summary TEXT NOT NULL,  -- JSON: the run's line in a list
     words TEXT NOT NULL     -- what a search looks through, in lower case
   );
   CREATE INDEX runs_by_start ON runs (started_ms);
   CREATE TABLE reports (
     run TEXT PRIMARY KEY REFERENCES runs ON DELETE CASCADE,
     report BLOB NOT NULL    -- every BLOB is gzipped JSON
   );
   CREATE TABLE rounds (
     run TEXT NOT NULL REFERENCES runs ON DELETE CASCADE,
     number INTEGER NOT NULL,
     figures BLOB,           -- null for the set-up
     record BLOB NOT NULL,
     PRIMARY KEY (run, number)
   );
   CREATE TABLE findings (   -- of runs that have not ended
     run TEXT NOT NULL REFERENCES runs ON DELETE CASCADE,
     id TEXT NOT NULL,
     finding TEXT NOT NULL,  -- JSON, less the evidence
     PRIMARY KEY (run, id)
   );
   CREATE TABLE evidence (
     run TEXT NOT NULL,
     id TEXT NOT NULL,
     exchanges TEXT NOT NULL, -- JSON: their ids, to tell when the evidence has changed
     evidence BLOB NOT NULL,
     PRIMARY KEY (run, id),
     FOREIGN KEY (run, id) REFERENCES findings ON DELETE CASCADE
   );`,
  `CREATE TABLE texts (      -- what a run's long texts share; its other BLOBs hold the differences
     run TEXT NOT NULL REFERENCES runs ON DELETE CASCADE,
     number INTEGER NOT NULL,
     text BLOB NOT NULL,
     PRIMARY KEY (run, number)
   );`,
  // From here, new BLOBs are zstd. The empty id stands for what deleted runs left in the file.
  `CREATE TABLE pending_scrubs (run TEXT PRIMARY KEY);
   INSERT INTO pending_scrubs SELECT id FROM runs
     UNION SELECT '' FROM pragma_user_version WHERE user_version > 0;`,
];
