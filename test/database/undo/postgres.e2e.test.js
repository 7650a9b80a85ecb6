import { describe, expect, test } from 'vitest';
import { DATABASE_PASSWORD, queryDatabase } from '../../support/databases.js';
import { SETUPS, createFixture } from './support.js';

const CASES = {
  'identity and generated columns': [
    `CREATE TABLE t (id int GENERATED ALWAYS AS IDENTITY PRIMARY KEY, gone int, n int,
       ticket int GENERATED ALWAYS AS IDENTITY, twice int GENERATED ALWAYS AS (n * 2) STORED);
     ALTER TABLE t DROP gone; INSERT INTO t (n) VALUES (1), (2), (3)`,
    `DELETE FROM t WHERE n = 1; UPDATE t SET n = 9 WHERE n = 2; INSERT INTO t (n) VALUES (4);
     UPDATE t SET ticket = DEFAULT WHERE n = 3`,
  ],
  'a swap of unique values, in rows that RESTRICT and CASCADE keys reference': [
    `CREATE TABLE t (id int PRIMARY KEY, position int UNIQUE);
     CREATE TABLE a (id int REFERENCES t ON DELETE RESTRICT);
     CREATE TABLE b (position int CONSTRAINT b_key REFERENCES t (position) ON UPDATE CASCADE ON DELETE CASCADE);
     COMMENT ON CONSTRAINT b_key ON b IS 'it''s kept';
     INSERT INTO t VALUES (1, 1), (2, 2); INSERT INTO a VALUES (1), (2); INSERT INTO b VALUES (1), (1), (2)`,
    'UPDATE t SET position = -position; UPDATE t SET position = 3 + position',
  ],
  'circular and deferred foreign keys': [
    `CREATE TABLE a (id int PRIMARY KEY, b int); CREATE TABLE b (id int PRIMARY KEY, a int NOT NULL REFERENCES a);
     ALTER TABLE a ADD FOREIGN KEY (b) REFERENCES b DEFERRABLE INITIALLY DEFERRED;
     INSERT INTO a VALUES (1, 1); INSERT INTO b VALUES (1, 1)`,
    'DELETE FROM b; DELETE FROM a; INSERT INTO a VALUES (2, 2); INSERT INTO b VALUES (2, 2)',
  ],
  'rows that violate NOT VALID constraints': [
    `CREATE TABLE p (id int PRIMARY KEY); CREATE TABLE t (n int); INSERT INTO t VALUES (-1);
     ALTER TABLE t ADD CHECK (n > 0) NOT VALID, ADD FOREIGN KEY (n) REFERENCES p NOT VALID`,
    'DELETE FROM t',
  ],
  "the app's triggers and rules": [
    `CREATE TABLE t (id int PRIMARY KEY, n int, version int); CREATE TABLE audit (action text);
     INSERT INTO t VALUES (1, 0, 0), (2, 0, 0);
     CREATE FUNCTION bump() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN NEW.version = NEW.version + 1; RETURN NEW; END';
     CREATE FUNCTION audit() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN INSERT INTO audit VALUES (TG_OP); RETURN NULL; END';
     CREATE TRIGGER bump BEFORE INSERT OR UPDATE ON t FOR EACH ROW EXECUTE FUNCTION bump();
     CREATE TRIGGER audit AFTER INSERT OR UPDATE OR DELETE ON t EXECUTE FUNCTION audit();
     CREATE TRIGGER off AFTER INSERT ON t EXECUTE FUNCTION audit();
     ALTER TABLE t ENABLE ALWAYS TRIGGER audit, DISABLE TRIGGER off;
     CREATE RULE append_only AS ON DELETE TO audit DO INSTEAD NOTHING`,
    'UPDATE t SET n = 1 WHERE id = 1; DELETE FROM t WHERE id = 2; INSERT INTO t VALUES (3, 0, 0)',
  ],
  'forced row-level security': [
    `CREATE TABLE t (id int PRIMARY KEY, tenant text); INSERT INTO t VALUES (1, 'a'), (2, 'b');
     ALTER TABLE t ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY;
     CREATE POLICY own ON t USING (tenant = current_setting('app.tenant'))`,
    "SET app.tenant = 'a'; DELETE FROM t; INSERT INTO t VALUES (3, 'a')",
  ],
  'partitions with another column order, and a row that moves between them': [
    `CREATE TABLE t (id int PRIMARY KEY, name text) PARTITION BY RANGE (id);
     CREATE TABLE low PARTITION OF t FOR VALUES FROM (0) TO (10);
     CREATE TABLE high (name text, id int NOT NULL); ALTER TABLE t ATTACH PARTITION high DEFAULT;
     CREATE TABLE child (id int REFERENCES t ON UPDATE CASCADE ON DELETE CASCADE);
     INSERT INTO t VALUES (1, 'a'), (2, 'b'), (11, 'c'); INSERT INTO child VALUES (1), (11)`,
    "UPDATE t SET id = 12 WHERE id = 1; DELETE FROM t WHERE id = 11; UPDATE t SET name = 'd'",
  ],
  'inheritance, with one key in both tables': [
    `CREATE TABLE t (id int PRIMARY KEY, n int); CREATE TABLE child (extra text) INHERITS (t);
     INSERT INTO t VALUES (1, 1); INSERT INTO child VALUES (1, 1, 'a'), (2, 2, 'b')`,
    'UPDATE ONLY t SET n = 5; INSERT INTO t VALUES (2, 2); DELETE FROM child WHERE id = 1',
  ],
  'TRUNCATE of partitions, children and referencing tables': [
    `CREATE TABLE t (id int PRIMARY KEY, target int) PARTITION BY HASH (id);
     CREATE TABLE t0 PARTITION OF t FOR VALUES WITH (MODULUS 1, REMAINDER 0);
     CREATE TABLE r (id int REFERENCES t); CREATE TABLE child () INHERITS (r);
     INSERT INTO t VALUES (1), (2); INSERT INTO r VALUES (1), (1); INSERT INTO child VALUES (7)`,
    'TRUNCATE t, r; INSERT INTO t VALUES (2, 2)',
  ],
  'tables with no column, and with only nulls': [
    'CREATE TABLE a (); CREATE TABLE b (n int); INSERT INTO a DEFAULT VALUES; INSERT INTO b VALUES (NULL)',
    'DELETE FROM a; DELETE FROM b',
  ],
  'a key whose operator is outside the search path': [
    `CREATE SCHEMA extensions; CREATE EXTENSION ltree SCHEMA extensions;
     CREATE TABLE t (path extensions.ltree PRIMARY KEY, n int); INSERT INTO t VALUES ('a.b', 1)`,
    "UPDATE t SET n = 2; INSERT INTO t VALUES ('c', 3)",
  ],
};

describe.for(SETUPS.filter(({ dialect }) => dialect === 'postgres'))('$title', (setup) => {
  test.for(Object.keys(CASES))('rolls back %s', async (name, context) => {
    const [schemaSql, writeSql] = CASES[name];
    const fixture = await createFixture(context, setup, schemaSql);
    const dump = await fixture.dump();
    const { database, app, start } = await fixture.open();
    await app.query(writeSql);
    expect(await database.readChanges(start)).not.toEqual([]);
    await database.rollBack(start);
    await database.checkSchema();
    await database.close();
    expect(fixture.warnings).toEqual([]);
    expect(await fixture.dump()).toEqual(dump);
  });

  test('moves a sequence forward again after TRUNCATE ... RESTART IDENTITY', async (context) => {
    const sql = 'CREATE TABLE t (id serial PRIMARY KEY); INSERT INTO t VALUES (DEFAULT), (DEFAULT)';
    const { database, app, start } = await (await createFixture(context, setup, sql)).open();
    await app.query('TRUNCATE t RESTART IDENTITY; INSERT INTO t DEFAULT VALUES');
    await database.rollBack(start);
    expect(await app.query('INSERT INTO t DEFAULT VALUES RETURNING id')).toEqual([{ id: 3 }]);
  });
});

const OWNER = { dialect: 'postgres' };

test('reports a partition under its parent, and another schema by its qualified name', async (context) => {
  const fixture = await createFixture(
    context,
    OWNER,
    `CREATE TABLE t (id serial PRIMARY KEY) PARTITION BY RANGE (id); CREATE TABLE t0 PARTITION OF t DEFAULT;
     CREATE SCHEMA s; CREATE TABLE s.u (id int REFERENCES t, name text, UNIQUE (name, id))`,
  );
  const { database, app, start } = await fixture.open();
  await app.query(
    `INSERT INTO t VALUES (1); INSERT INTO s.u VALUES (NULL, 'a "b", \\ é'), (1, '')`,
  );
  expect(database.tables).toMatchObject([
    {
      name: 't',
      columns: [{ name: 'id', type: 'integer', isAutoIncrement: true }],
      primaryKey: ['id'],
    },
    {
      name: 's.u',
      uniqueKeys: [['name', 'id']],
      foreignKeys: [{ columns: ['id'], referencedTable: 't', referencedColumns: ['id'] }],
    },
  ]);
  expect(await database.readChanges(start)).toEqual([
    { table: 't', before: null, after: { id: '1' } },
    { table: 's.u', before: null, after: { id: null, name: 'a "b", \\ é' } },
    { table: 's.u', before: null, after: { id: '1', name: '' } },
  ]);
});

test('causes no serialization failure between independent transactions', async (context) => {
  const fixture = await createFixture(
    context,
    OWNER,
    'CREATE TABLE a (n int); CREATE TABLE b (n int)',
  );
  const { database, app, start } = await fixture.open();
  const second = await fixture.connect();
  await database.addAppConnection(second.connectionId);
  await app.query('BEGIN ISOLATION LEVEL SERIALIZABLE; TABLE a; INSERT INTO a VALUES (1)');
  await second.query('BEGIN ISOLATION LEVEL SERIALIZABLE; TABLE b; INSERT INTO b VALUES (1)');
  expect(await database.readChanges(start)).toEqual([]);
  await app.query('COMMIT');
  await second.query('COMMIT');
  expect(await database.readChanges(start)).toHaveLength(2);
});

test('names the GRANT statements that a role lacks, and they are enough', async (context) => {
  const fixture = await createFixture(context, OWNER, 'CREATE TABLE t (n int)');
  await queryDatabase(fixture.adminUrl, `CREATE USER guest PASSWORD '${DATABASE_PASSWORD}'`);
  const url = fixture.url.replace('owner', 'guest');
  const { message } = await fixture.openOnly({ url }).catch((error) => error);
  const grants = message.match(/GRANT .*;/g);
  expect(grants).toEqual([
    `GRANT CREATE ON DATABASE ${fixture.name} TO guest;`,
    'GRANT owner TO guest;',
  ]);
  await queryDatabase(fixture.adminUrl, grants.join(''));
  const { database, app, start } = await fixture.open({ url });
  await app.query('INSERT INTO t VALUES (1)');
  await database.rollBack(start);
  expect(await app.query('TABLE t')).toEqual([]);
});

test('refuses writable foreign tables and large objects', async (context) => {
  const fixture = await createFixture(context, OWNER, 'SELECT lo_create(0)');
  await queryDatabase(
    fixture.adminUrl,
    `CREATE EXTENSION postgres_fdw; CREATE SERVER s FOREIGN DATA WRAPPER postgres_fdw;
     CREATE FOREIGN TABLE remote (n int) SERVER s;
     CREATE FOREIGN TABLE read_only (n int) SERVER s OPTIONS (updatable 'false')`,
  );
  const { message } = await fixture.openOnly().catch((error) => error);
  expect(message.split('\n').slice(1)).toEqual([
    expect.stringContaining('remote is a writable foreign table'),
    expect.stringContaining('large objects'),
  ]);
});
