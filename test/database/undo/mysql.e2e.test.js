import { expect, test } from 'vitest';
import { DATABASE_PASSWORD, queryDatabase } from '../../support/databases.js';
import { createFixture } from './support.js';

const MYSQL = { dialect: 'mysql' };
const FAMILY_SQL = `
  CREATE TABLE p (id int PRIMARY KEY);
  CREATE TABLE c (id int PRIMARY KEY, p int, FOREIGN KEY (p) REFERENCES p (id) ON DELETE CASCADE ON UPDATE CASCADE);
  INSERT INTO p VALUES (1), (2), (3); INSERT INTO c VALUES (1, 1), (2, 1), (3, 2)`;

const CASES = {
  'auto-increment, generated, invisible and ON UPDATE columns': [
    `SET sql_mode = 'NO_AUTO_VALUE_ON_ZERO';
     CREATE TABLE t (id int AUTO_INCREMENT PRIMARY KEY, n int, hidden int DEFAULT 1 INVISIBLE,
       twice int AS (n * 2) STORED, half int AS (n / 2) VIRTUAL,
       changed timestamp(6) DEFAULT '2020-01-01' ON UPDATE CURRENT_TIMESTAMP(6));
     INSERT INTO t (id, n, hidden) VALUES (0, 2, 7), (1, 4, 8)`,
    'DELETE FROM t WHERE id = 0; UPDATE t SET n = 6; INSERT INTO t (n) VALUES (8)',
  ],
  'values that only a lenient SQL mode accepts': [
    `SET sql_mode = 'ALLOW_INVALID_DATES';
     CREATE TABLE t (a date NOT NULL, b datetime, c timestamp NULL, d enum('x'), e year, KEY (a, c, d));
     INSERT INTO t VALUES ('0000-00-00', '2021-02-31', '0000-00-00', 'invalid', 0)`,
    'UPDATE t SET e = 2000',
  ],
  'a swap of unique values, REPLACE and an upsert': [
    'CREATE TABLE t (id int PRIMARY KEY, n int UNIQUE); INSERT INTO t VALUES (1, 1), (2, 2), (3, 7), (4, 8)',
    `UPDATE t SET n = -n WHERE id < 3; UPDATE t SET n = 3 + n WHERE id < 3; REPLACE INTO t VALUES (3, 8);
     INSERT INTO t VALUES (3, 0) ON DUPLICATE KEY UPDATE n = 9`,
  ],
  'cascades that reach a row by two paths': [
    `${FAMILY_SQL};
     CREATE TABLE g (p int, c int, other int,
       FOREIGN KEY (p) REFERENCES p (id) ON DELETE SET NULL ON UPDATE SET NULL,
       FOREIGN KEY (other) REFERENCES p (id) ON DELETE SET NULL ON UPDATE CASCADE,
       FOREIGN KEY (c) REFERENCES c (id) ON DELETE CASCADE);
     INSERT INTO g VALUES (1, 1, 1), (1, 1, 1), (1, 3, 1), (1, 3, 1), (2, 3, 2)`,
    'DELETE FROM p WHERE id = 1; UPDATE p SET id = 9 WHERE id = 2',
  ],
  'a cascade through a tree whose root references itself': [
    `CREATE TABLE t (id int PRIMARY KEY, parent int, FOREIGN KEY (parent) REFERENCES t (id) ON DELETE CASCADE);
     INSERT INTO t VALUES (1, 1), (2, 1), (3, 2), (4, 3), (5, 3), (6, NULL), (7, 6)`,
    'DELETE FROM t WHERE id <> 7',
  ],
  'a change of letter case that cascades through composite keys': [
    `CREATE TABLE p (a varchar(5), b varchar(5), PRIMARY KEY (a, b));
     CREATE TABLE c (a varchar(5), b varchar(5), PRIMARY KEY (a, b), FOREIGN KEY (a, b) REFERENCES p (A, B) ON UPDATE CASCADE);
     CREATE TABLE g (a varchar(5), b varchar(5), FOREIGN KEY (a, b) REFERENCES c (a, b) ON UPDATE CASCADE);
     INSERT INTO p VALUES ('x', 'y'); INSERT INTO c VALUES ('x', 'Y'); INSERT INTO g VALUES ('X', 'y')`,
    "UPDATE p SET a = 'X'; UPDATE p SET a = 'z'",
  ],
  'a null key that a lenient SQL mode turns into 0, and cascades': [
    FAMILY_SQL,
    "SET sql_mode = ''; UPDATE p SET id = NULL WHERE id = 1",
  ],
  'cascades that IGNORE or foreign_key_checks prevented': [
    `${FAMILY_SQL}; CREATE TABLE g (c int, FOREIGN KEY (c) REFERENCES c (id)); INSERT INTO g VALUES (2)`,
    'DELETE IGNORE FROM p WHERE id <> 2; SET foreign_key_checks = 0; DELETE FROM p WHERE id = 2',
  ],
  'cascades of statements that use the child too, and of REPLACE': [
    FAMILY_SQL,
    'DELETE p FROM p JOIN c ON c.p = p.id WHERE c.id = 1; REPLACE INTO p SELECT p FROM c',
  ],
  "the app's triggers, with their order, SQL mode and character set": [
    `${FAMILY_SQL}; CREATE TABLE audit (message text);
     CREATE TRIGGER second BEFORE INSERT ON c FOR EACH ROW SET NEW.id = NEW.id * 10;
     CREATE TRIGGER \`for each row\` BEFORE INSERT ON c FOR EACH ROW PRECEDES second SET NEW.id = NEW.id + 1;
     CREATE TRIGGER first_child BEFORE DELETE ON p FOR EACH ROW DELETE FROM c WHERE id = OLD.id;
     SET NAMES latin1, sql_mode = 'ANSI_QUOTES';
     create trigger "audit" after delete on c for each row body: BEGIN -- it's a comment
       INSERT INTO "audit" VALUES ('é''s \\\\ gone?'); END body`,
    'DELETE FROM p WHERE id = 1; INSERT INTO c VALUES (5, 2)',
  ],
  'hundreds of rows with a composite key': [
    `CREATE TABLE t (a int, b varchar(9), n int, PRIMARY KEY (a, b));
     INSERT INTO t VALUES ${Array.from({ length: 350 }, (_, index) => `(${index % 7}, '${index}', 0)`)}`,
    'UPDATE t SET n = 1 WHERE a > 0',
  ],
  partitions: [
    'CREATE TABLE t (id int PRIMARY KEY) PARTITION BY HASH (id) PARTITIONS 2; INSERT INTO t VALUES (1), (2)',
    'UPDATE t SET id = id + 3',
  ],
  'values that are sent in several packets': [
    "CREATE TABLE t (id int, a longblob, b longtext); INSERT INTO t VALUES (1, REPEAT(x'00ff', 3e5), REPEAT('é', 2e5))",
    'UPDATE t SET id = 2',
  ],
};

test.for(Object.keys(CASES))('rolls back %s', async (name, context) => {
  const [schemaSql, writeSql] = CASES[name];
  const fixture = await createFixture(context, MYSQL, schemaSql);
  const dump = await fixture.dump();
  const { database, app, start } = await fixture.open();
  await app.query(writeSql);
  expect(await database.readChanges(start)).not.toEqual([]);
  await database.close();
  expect(fixture.warnings).toEqual([]);
  expect(await fixture.dump()).toEqual(dump);
});

test("reports cascades, and the app's triggers still fire for the app", async (context) => {
  const triggerSql =
    'CREATE TRIGGER scale BEFORE INSERT ON p FOR EACH ROW SET NEW.id = NEW.id * 10';
  const { database, app, start } = await (
    await createFixture(context, MYSQL, `${FAMILY_SQL}; ${triggerSql}`)
  ).open();
  await app.query('DELETE FROM p WHERE id = 2; INSERT INTO p VALUES (4)');
  expect(await database.readChanges(start)).toEqual([
    { table: 'c', before: { id: '3', p: '2' }, after: null },
    { table: 'p', before: { id: '2' }, after: null },
    { table: 'p', before: null, after: { id: '40' } },
  ]);
  expect(database.tables[0].foreignKeys).toEqual([
    { columns: ['p'], referencedTable: 'p', referencedColumns: ['id'] },
  ]);
});

test('rolls back a TRUNCATE that the proxy announces', async (context) => {
  const fixture = await createFixture(context, MYSQL, FAMILY_SQL);
  const dump = await fixture.dump();
  const { database, app } = await fixture.open();
  expect(database.prepareForStatement("SELECT TRUNCATE(1.5, 0), '; TRUNCATE c'")).toBeUndefined();
  const sql = `SET foreign_key_checks = 0; /* all */ truncate table ${fixture.name}.\`c\`; TRUNCATE p`;
  await database.prepareForStatement(sql);
  await app.query(`${sql}; INSERT INTO p VALUES (1)`);
  await database.close();
  expect(await fixture.dump()).toEqual(dump);
});

const UNREFERENCEABLE_SQL = `${FAMILY_SQL}; CREATE TABLE keyless (n int); INSERT INTO keyless VALUES (1);
  CREATE TABLE parts (id int PRIMARY KEY) PARTITION BY HASH (id) PARTITIONS 2; INSERT INTO parts VALUES (1), (2)`;

test.for([
  ['TRUNCATE keyless', 'TRUNCATE'],
  ['TRUNCATE TABLE parts', 'TRUNCATE'],
  ['SET foreign_key_checks = 0; TRUNCATE p', 'TRUNCATE'],
  ['ALTER TABLE parts TRUNCATE PARTITION p0', 'ALTER TABLE'],
  ['DROP TABLE keyless', 'DROP TABLE'],
])('with no proxy, cancels %s', async ([sql, command], context) => {
  const fixture = await createFixture(context, MYSQL, UNREFERENCEABLE_SQL);
  const dump = await fixture.dump();
  const { database, app, start } = await fixture.open({ hasProxy: false });
  await app.query('DELETE FROM c');
  await expect(app.query(sql)).rejects.toThrow('interrupted');
  await expect.poll(() => fixture.warnings).not.toEqual([]);
  await expect(database.rollBack(start)).rejects.toThrow(`Refused the statement ${command},`);
  await database.close();
  expect(await fixture.dump()).toEqual(dump);
});

test('with no proxy, lets LOCK TABLES through', async (context) => {
  const fixture = await createFixture(context, MYSQL, UNREFERENCEABLE_SQL);
  const { database, app, start } = await fixture.open({ hasProxy: false });
  await app.query('LOCK TABLES keyless WRITE; UNLOCK TABLES; DELETE FROM keyless');
  await database.rollBack(start);
  expect(await fixture.query('SELECT n FROM keyless')).toEqual([{ n: 1 }]);
});

test('with no proxy, a TRUNCATE of an account that it cannot see fails on a foreign key', async (context) => {
  const fixture = await createFixture(context, MYSQL, FAMILY_SQL);
  const dump = await fixture.dump();
  const { database, app } = await fixture.open({ hasProxy: false, appUrl: fixture.adminUrl });
  await expect(app.query('TRUNCATE c')).rejects.toThrow('truncate_needs_proxy');
  await database.close();
  expect(await fixture.dump()).toEqual(dump);
});

test('names the GRANT statements that a user lacks, and they are enough', async (context) => {
  const fixture = await createFixture(
    context,
    MYSQL,
    'CREATE TABLE t (n int); CREATE TRIGGER t BEFORE INSERT ON t FOR EACH ROW SET NEW.n = 1',
  );
  const dump = await fixture.dump();
  await queryDatabase(
    fixture.adminUrl,
    `CREATE USER guest IDENTIFIED BY '${DATABASE_PASSWORD}';
     GRANT SELECT, INSERT, UPDATE, DELETE, TRIGGER ON ${fixture.name}.* TO guest`,
  );
  const url = fixture.url.replace('owner', 'guest');
  const { message } = await fixture.openOnly({ url }).catch((error) => error);
  const grants = message.match(/GRANT .*;/g);
  expect(grants).toEqual([
    expect.stringMatching(/^GRANT CREATE, DROP, .* ON `test\d+`\.\* TO `guest`@`%`;$/),
    expect.stringMatching(/^GRANT SET.* ON \*\.\* TO `guest`@`%`;$/),
  ]);
  await queryDatabase(fixture.adminUrl, grants.join(''));
  const { database, app } = await fixture.open({ url });
  await app.query('INSERT INTO t VALUES (1)');
  await database.close();
  expect(await fixture.dump()).toEqual(dump);
});

test('refuses other engines, and procedures that truncate', async (context) => {
  const fixture = await createFixture(
    context,
    MYSQL,
    'CREATE TABLE t (n int) ENGINE = MyISAM; CREATE PROCEDURE clear() TRUNCATE t',
  );
  const { message } = await fixture.openOnly().catch((error) => error);
  expect(message.split('\n').slice(1)).toEqual([
    expect.stringContaining('ALTER TABLE `t` ENGINE = InnoDB;'),
    expect.stringContaining('The procedure clear runs TRUNCATE'),
  ]);
});

// On MariaDB a document is text, so only STARTGATE_TEST_MYSQL_BIN gives it SQL types.
test('keeps the SQL types inside a JSON document, also through a cascade', async (context) => {
  const fixture = await createFixture(
    context,
    MYSQL,
    `${FAMILY_SQL}; ALTER TABLE c ADD document json, ADD blank json;
     UPDATE c SET document = JSON_ARRAY(12345678901234567890.10, DATE '2020-01-02', id)`,
  );
  const readTypes = () =>
    fixture.query(`SELECT CAST(document AS CHAR) AS text, blank, JSON_TYPE(JSON_EXTRACT(document, '$[0]')) AS a,
      JSON_TYPE(JSON_EXTRACT(document, '$[1]')) AS b FROM c ORDER BY id`);
  const expected = await readTypes();
  const { database, app, start } = await fixture.open();
  for (let trial = 0; trial < 2; trial++) {
    await app.query("DELETE FROM p WHERE id = 1; UPDATE c SET document = '[]', blank = '1'");
    await database.rollBack(start);
    expect(await readTypes()).toEqual(expected);
  }
});
