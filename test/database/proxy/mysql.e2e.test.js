// STARTGATE_TEST_MYSQL_BIN runs these on MySQL, whose accounts use caching_sha2_password.
import { existsSync } from 'node:fs';
import { Readable } from 'node:stream';
import { createConnection } from 'mysql2/promise';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { MARIADB, queryDatabase, startDatabaseServer } from '../../support/databases.js';
import { findFreePort } from '../../support/ports.js';
import {
  createCertificateFiles,
  holdStatement,
  runClient,
  startRecordingProxy,
} from './support.js';

const SCHEMA = `CREATE TABLE items (id int PRIMARY KEY, name varchar(50) UNIQUE);
  INSERT INTO items VALUES (1, 'pen'), (2, 'ink')`;
const TLS_STATUS = "SHOW SESSION STATUS LIKE 'Ssl_version'";

describe.skipIf(!existsSync(MARIADB))("the database proxy before Debian's mariadb-server", () => {
  let server, certificate;
  beforeAll(async () => {
    const files = createCertificateFiles();
    certificate = files.certificate;
    const tlsArgs = [`--ssl-cert=${certificate}`, `--ssl-key=${files.key}`];
    const args = [...tlsArgs, '--max-allowed-packet=64M', '--local-infile=ON'];
    server = await startDatabaseServer('mysql', { args });
  });
  afterAll(() => server.close());

  async function setUp(query = '', options) {
    const database = await server.createDatabase(SCHEMA);
    // This empties the cache of caching_sha2_password, so the next login is a full authentication.
    await queryDatabase(database.adminUrl, 'FLUSH PRIVILEGES');
    return { database, ...(await startRecordingProxy(database.url + query, options)) };
  }

  async function connect(uri, options) {
    const connection = await createConnection({ uri, allowPublicKeyRetrieval: true, ...options });
    onTestFinished(() => connection.destroy());
    return connection.on('error', () => {});
  }

  test('reports the text and prepared statements of mysql2', async () => {
    const ids = [];
    const { url, answers } = await setUp('', { onConnection: (id) => void ids.push(id) });
    const client = await connect(url, { multipleStatements: true });
    await client.query('BEGIN; SELECT * FROM items');
    const sql = 'UPDATE items SET name = ? WHERE id = ?';
    await client.execute(sql, ['füller', 1]);
    await client.execute(sql, [null, 9]);
    await client.query("INSERT INTO items VALUES (3, 'ink')").catch(() => {});
    await client.execute('SELECT * FROM missing').catch(() => {});
    await client.ping();
    await client.query('ROLLBACK');
    expect(answers).toMatchObject([
      { connectionId: client.threadId, rowCount: 2, isInTransaction: true },
      { sql, parameters: ['füller', '1'], rowCount: 1 },
      { sql, parameters: [null, '9'], rowCount: 0 },
      { error: { code: '23000', message: expect.stringMatching(/^Dup/) }, isInTransaction: true },
      { sql: 'ROLLBACK', isInTransaction: false },
    ]);
    expect(ids).toEqual([client.threadId]);
  });

  test('holds a statement until it is released, or its client closes', async () => {
    const { url, proxy, database } = await setUp();
    const client = await connect(url);
    let holding = holdStatement(proxy, /^DELETE/);
    const deletion = client.execute('DELETE FROM items WHERE id = ?', [1]);
    const held = await holding;
    expect(await database.query('SELECT * FROM items')).toHaveLength(2);
    held.release();
    await deletion;
    holding = holdStatement(proxy, /^DELETE/);
    client.query('DELETE FROM items').catch(() => {});
    const { settled } = await holding;
    client.destroy();
    expect(await settled).toBe('closed');
    expect(await database.query('SELECT * FROM items')).toHaveLength(1);
  });

  test.for([0xffffff - 14, 0xffffff - 4, 17 << 20])('frames a text of %i bytes', async (length) => {
    const { url, answers } = await setUp();
    const client = await connect(url);
    const text = 'x'.repeat(length);
    const [[row]] = await client.query(`SELECT '${text}' v1`);
    expect(row.v1 === text).toBe(true);
    await client.query('SELECT * FROM items');
    expect(answers.map(({ rowCount }) => rowCount)).toEqual([1, 2]);
  });

  test('takes no packet of a LOAD DATA LOCAL for a command, though its sequence id wraps', async () => {
    const { url, answers } = await setUp();
    const client = await connect(url);
    const lines = Array.from({ length: 600 }, (_, index) => `\x03${index}\t${index + 3}\n`);
    const infileStreamFactory = () => Readable.from(lines.map((line) => Buffer.from(line)));
    const sql = "LOAD DATA LOCAL INFILE 'items' INTO TABLE items (name, id)";
    await client.query({ sql, infileStreamFactory });
    await client.query('SELECT * FROM items');
    expect(answers.map(({ rowCount }) => rowCount)).toEqual([600, 602]);
  });

  test.for(['disable', 'verify-full'])('authenticates with sslmode=%s', async (mode) => {
    const { url, answers, proxy, database } = await setUp(`?sslmode=${mode}&sslca=${certificate}`);
    for (const options of [{}, { compress: true }]) {
      const client = await connect(url, options);
      const { username: user, password } = new URL(database.adminUrl);
      await client.changeUser({ user, password });
      const [[status]] = await client.query(TLS_STATUS);
      expect(status.Value).toMatch(mode === 'disable' ? /^$/ : /^TLS/);
    }
    await expect(connect(url, { password: 'wrong' })).rejects.toThrow(/Access denied/);
    expect(answers).toMatchObject([{ rowCount: 1 }, { rowCount: 1 }]);
    expect(proxy).toMatchObject({ connectionCount: 2, tlsRefusalCount: 0 });
  });

  test('tells the client why the server is not trusted or not reached', async () => {
    const untrusted = await setUp('?sslmode=verify-full');
    await expect(connect(untrusted.url)).rejects.toThrow(/proxy failed: self.signed/);
    const absent = await startRecordingProxy(`mysql://a@127.0.0.1:${await findFreePort()}/b`);
    await expect(connect(absent.url)).rejects.toThrow(/ECONNREFUSED/);
  });

  test('counts a client that needs TLS', async () => {
    const { url, proxy } = await setUp();
    await expect(connect(url, { ssl: {} })).rejects.toThrow(/secure connection/);
    await expect.poll(() => proxy.tlsRefusalCount).toBe(1);
  });

  test.for(['disable', 'require'])("frames PHP's mysqli, with sslmode=%s", async (mode) => {
    const { proxy, answers, database } = await setUp(`?sslmode=${mode}`);
    const { username, password } = new URL(database.url);
    const script = `
      $db = new mysqli('127.0.0.1', '${username}', '${password}', '${database.name}', ${proxy.port});
      $db->query('CREATE PROCEDURE list_items() SELECT * FROM items');
      $db->multi_query('CALL list_items()');
      do $db->store_result(); while ($db->next_result());
      $insert = $db->prepare('INSERT INTO items VALUES (?, ?)');
      $insert->bind_param('ib', $id, $blob);
      foreach ([-3, 4] as $id) {
        $insert->send_long_data(1, 'part ');
        $insert->send_long_data(1, "$id");
        $insert->execute();
      }
      $select = $db->prepare('SELECT id FROM items');
      $select->attr_set(MYSQLI_STMT_ATTR_CURSOR_TYPE, MYSQLI_CURSOR_TYPE_READ_ONLY);
      $select->execute();
      $select->bind_result($id);
      while ($select->fetch());
      $select->close();
      $db->stat();
      $db->query('DELETE FROM items');`;
    await runClient('php', ['-r', script]);
    expect(answers.slice(1).map(({ parameters, rowCount }) => [parameters, rowCount])).toEqual([
      [undefined, 2],
      [['-3', 'part -3'], 1],
      [['4', 'part 4'], 1],
      [undefined, undefined],
      ...[1, 1, 1, 1, 0].map((fetchedCount) => [undefined, fetchedCount]),
      [undefined, 4],
    ]);
  });

  test("frames MariaDB's own client, which asks for compression", async () => {
    const { proxy, answers, database } = await setUp();
    const { username, password } = new URL(database.url);
    const address = ['-h127.0.0.1', `-P${proxy.port}`, `-u${username}`, database.name];
    const input = 'SELECT name FROM items ORDER BY id; DELETE FROM items;';
    const options = { input, env: { MYSQL_PWD: password } };
    const args = ['--no-defaults', '--compress', '--skip-ssl', '-N', ...address];
    expect(await runClient('mariadb', args, options)).toBe('pen\nink');
    expect(answers.slice(-2)).toMatchObject([{ rowCount: 2 }, { rowCount: 2 }]);
  });
});
