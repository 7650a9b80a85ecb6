import { once } from 'node:events';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import pg from 'pg';
import postgres from 'postgres';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { hasPostgres, startDatabaseServer } from '../../support/databases.js';
import { findFreePort } from '../../support/ports.js';
import {
  createCertificateFiles,
  holdStatement,
  runClient,
  startRecordingProxy,
} from './support.js';

const SCHEMA = `CREATE TABLE items (id int PRIMARY KEY, name text UNIQUE DEFERRABLE INITIALLY DEFERRED);
  INSERT INTO items VALUES (1, 'pen'), (2, 'ink')`;

describe.skipIf(!hasPostgres)("the database proxy before Debian's postgresql", () => {
  let server, certificate;
  beforeAll(async () => {
    const files = createCertificateFiles({ isForPostgres: true });
    certificate = files.certificate;
    const args = ['--ssl=on', `--ssl_cert_file=${certificate}`, `--ssl_key_file=${files.key}`];
    server = await startDatabaseServer('postgres', { args });
  });
  afterAll(() => server.close());

  async function setUp(query = '', options) {
    const database = await server.createDatabase(SCHEMA);
    return { database, ...(await startRecordingProxy(database.url + query, options)) };
  }

  async function connectPg(url) {
    const client = new pg.Client(url).on('error', () => {});
    await client.connect();
    onTestFinished(() => client.end());
    return client;
  }

  function connectPostgresJs(url) {
    const sql = postgres(url, { max: 1, fetch_types: false });
    onTestFinished(() => sql.end({ timeout: 0 }));
    return sql;
  }

  test('reports simple, extended and named statements of pg, after SCRAM', async () => {
    const { url, answers, proxy } = await setUp();
    const client = await connectPg(url);
    await client.query('BEGIN; SELECT * FROM items');
    expect([...proxy.transactionIds]).toEqual([client.processID]);
    const text = 'UPDATE items SET name = $1 WHERE id = $2';
    await client.query({ name: 'rename', text, values: ['füller', 1] });
    await client.query({ name: 'rename', text, values: [null, 9] });
    await client.query('SELECT 1 / $1::int', [0]).catch(() => {});
    await client.query('ROLLBACK');
    expect(answers).toMatchObject([
      { connectionId: client.processID, rowCount: 2, isInTransaction: true },
      { sql: text, parameters: ['füller', '1'], rowCount: 1 },
      { sql: text, parameters: [null, '9'], rowCount: 0 },
      { error: { code: '22012', message: 'division by zero' }, isInTransaction: true },
      { sql: 'ROLLBACK', isInTransaction: false },
    ]);
    expect(proxy.transactionIds.size + proxy.inFlight.size).toBe(0);
  });

  test('gives a statement the error of its implicit commit', async () => {
    const { url, answers } = await setUp();
    const client = await connectPg(url);
    await client.query('INSERT INTO items VALUES (3, $1)', ['pen']).catch(() => {});
    await expect
      .poll(() => answers)
      .toMatchObject([{ error: { code: '23505' }, isInTransaction: false }]);
    expect(answers[0].rowCount).toBeUndefined();
  });

  test('forwards no statement until onConnection resolves', async () => {
    const registration = Promise.withResolvers();
    const ids = [];
    const onConnection = (id) => (ids.push(id), registration.promise);
    const { url, database } = await setUp('', { onConnection });
    const client = await connectPg(url);
    const deletion = client.query('DELETE FROM items');
    expect(await database.query('TABLE items')).toHaveLength(2);
    expect(ids).toEqual([client.processID]);
    registration.resolve();
    expect((await deletion).rowCount).toBe(2);
  });

  test('holds a statement before its Parse takes a snapshot', async () => {
    const { url, proxy, database } = await setUp();
    const client = await connectPg(url);
    await client.query('BEGIN ISOLATION LEVEL REPEATABLE READ');
    const holding = holdStatement(proxy, /^SELECT/);
    const selection = client.query('SELECT * FROM items WHERE id > $1', [0]);
    const held = await holding;
    await database.query("INSERT INTO items VALUES (3, 'nib')");
    held.release();
    expect((await selection).rowCount).toBe(3);
  });

  test('holds one statement in the pipeline of postgres.js', async () => {
    const { url, proxy, answers, database } = await setUp();
    const sql = connectPostgresJs(url);
    const insert = (id) => sql`INSERT INTO items VALUES (${id}, ${`item ${id}`})`.execute();
    await insert(3);
    const holding = holdStatement(proxy, /^DELETE/);
    const results = Promise.all([insert(4), sql`DELETE FROM items`.execute(), insert(5)]);
    const held = await holding;
    await expect.poll(() => answers.length).toBe(2);
    expect(await database.query('TABLE items')).toHaveLength(4);
    held.release();
    await results;
    expect(answers.map(({ parameters, rowCount }) => [parameters?.[0], rowCount])).toEqual([
      ['3', 1],
      ['4', 1],
      [undefined, 4],
      ['5', 1],
    ]);
  });

  test('drops a held statement whose client or server closes', async () => {
    const { url, proxy, answers, database } = await setUp();
    const closers = [
      (client) => client.connection.stream.destroy(),
      (client) => database.query(`SELECT pg_terminate_backend(${client.processID})`),
    ];
    for (const close of closers) {
      const client = await connectPg(url);
      const holding = holdStatement(proxy, /^DELETE/);
      client.query('DELETE FROM items').catch(() => {});
      const held = await holding;
      await close(client);
      expect(await held.settled).toBe('closed');
      held.release();
    }
    expect(answers).toMatchObject([{ isAnswered: false }, { isAnswered: false }]);
    expect(await database.query('TABLE items')).toHaveLength(2);
    expect(proxy.connectionIds.size).toBe(0);
  });

  test('keeps a statement in flight until the server answers, though its client has gone', async () => {
    const { url, proxy, database } = await setUp();
    const [locker, client] = [await connectPg(database.url), await connectPg(url)];
    await locker.query('BEGIN; LOCK items');
    client.query('DELETE FROM items').catch(() => {});
    await once(proxy, 'statement');
    client.connection.stream.destroy();
    await locker.query('SELECT 1');
    expect(proxy.inFlight.size).toBe(1);
    const [[statement]] = await Promise.all([once(proxy, 'answer'), locker.query('COMMIT')]);
    expect(statement.rowCount).toBe(2);
  });

  test('frames COPY in both directions, a cursor, and messages over 16 MB', async () => {
    const { url, answers } = await setUp();
    const sql = connectPostgresJs(url);
    const lines = Array.from({ length: 500 }, (_, index) => `${index + 3}\tQ${index}\n`);
    await pipeline(Readable.from(lines), await sql`COPY items FROM STDIN`.writable());
    await sql`SELECT 1`;
    expect(await (await sql`COPY items TO STDOUT`.readable()).toArray()).toHaveLength(502);
    await Array.fromAsync(sql`SELECT * FROM items`.cursor(300));
    const text = 'x'.repeat(17 << 20);
    expect((await sql`SELECT ${text}::text AS text`)[0].text === text).toBe(true);
    expect(answers.map(({ rowCount }) => rowCount)).toEqual([500, 1, 502, 300, 202, 1]);
  });

  test.for(['', '?sslmode=require'])(
    'forwards a cancel request, with the query "%s"',
    async (query) => {
      const { url, proxy, answers, database } = await setUp(query);
      const sleeping = connectPostgresJs(url)`SELECT pg_sleep(600)`.execute();
      const failure = sleeping.catch((error) => error);
      const findSleep = "SELECT FROM pg_stat_activity WHERE wait_event = 'PgSleep'";
      await expect.poll(() => database.query(findSleep)).toHaveLength(1);
      sleeping.cancel();
      await failure;
      await expect.poll(() => answers).toMatchObject([{ error: { code: '57014' } }]);
      expect(proxy.connectionCount).toBe(1);
    },
  );

  test('uses TLS towards the server, and hides channel binding from libpq', async () => {
    const { url, proxy } = await setUp(`?sslmode=verify-full&sslrootcert=${certificate}`);
    const sql = 'SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()';
    expect(await runClient('psql', [url, '-XAtc', sql])).toBe('t');
    expect(proxy.tlsRefusalCount).toBe(0);
  });

  test('tells the client why the server is not trusted or not reached', async () => {
    const untrusted = await setUp('?sslmode=verify-full');
    await expect(connectPg(untrusted.url)).rejects.toThrow(/proxy failed: self.signed/);
    const absent = await startRecordingProxy(`postgres://a@127.0.0.1:${await findFreePort()}/b`);
    await expect(connectPg(absent.url)).rejects.toThrow(/ECONNREFUSED/);
    expect(absent.proxy.upstreamError).toMatch(/ECONNREFUSED/);
  });

  test('counts the clients that need TLS', async () => {
    const { url, proxy } = await setUp();
    await expect(runClient('psql', [`${url}?sslmode=require`])).rejects.toThrow(/not support SSL/);
    await expect(new pg.Client({ connectionString: url, ssl: true }).connect()).rejects.toThrow();
    await expect.poll(() => proxy.tlsRefusalCount).toBe(2);
  });

  test("frames libpq's pipeline mode, binary parameters and an extended COPY", async () => {
    const { url, answers } = await setUp();
    const script = `
      db = PG.connect(ARGV[0])
      db.enter_pipeline_mode
      ['TABLE items', 'SELECT 1 / 0', 'SELECT 2'].each { |sql| db.send_query_params(sql, []) }
      db.pipeline_sync
      nil until db.get_result&.result_status == PG::PGRES_PIPELINE_SYNC
      db.exit_pipeline_mode
      db.exec_params('COPY items FROM STDIN', [])
      db.put_copy_data("3\\tnib\\n")
      db.put_copy_end
      db.get_last_result
      types = %w[int8 numeric numeric timestamp date uuid jsonb float4 bool text]
      texts = %w[-9007199254740993 -12345.06700 0.00012 2026-03-01T10:00:00.000123 1999-12-31
                 a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11 [1] 0.1 t größe]
      row = db.exec_params("SELECT #{types.zip(texts).map { |type, text| "'#{text}'::#{type}" }.join(',')}", [], 1)
      db.prepare('typed', "SELECT #{types.each_with_index.map { |type, n| "$#{n + 1}::#{type}" }.join(',')}")
      db.describe_prepared('typed')
      db.exec_prepared('typed', row.values[0].map { |value| { value: value, format: 1 } })`;
    await runClient('ruby', ['-Ku', '-rpg', '-e', script, url]);
    expect(answers.filter(({ sql }) => !/^set /i.test(sql))).toMatchObject([
      { rowCount: 2, isInTransaction: true },
      { error: { code: '22012' } },
      { sql: 'SELECT 2', isInTransaction: false },
      { sql: 'COPY items FROM STDIN', rowCount: 1, isInTransaction: false },
      { rowCount: 1 },
      {
        rowCount: 1,
        parameters: [
          ...['-9007199254740993', '-12345.06700', '0.00012', '2026-03-01 10:00:00.000123'],
          ...['1999-12-31', 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11', '[1]', '0.1', 't', 'größe'],
        ],
      },
    ]);
  });

  test("reports the statements of Rails's Active Record", async () => {
    const { url, answers } = await setUp();
    const script = `
      ActiveRecord::Base.establish_connection(ARGV[0])
      class Item < ActiveRecord::Base; end
      Item.transaction { Item.lock.find(1).update!(name: 'nib') }`;
    await runClient('ruby', ['-ractive_record', '-e', script, url]);
    expect(answers.filter(({ sql }) => /^(SELECT|UPDATE) "items"|^COMMIT/.test(sql))).toMatchObject(
      [
        { sql: expect.stringMatching(/FOR UPDATE$/), parameters: ['1', '1'], rowCount: 1 },
        { parameters: ['nib', '1'], rowCount: 1, isInTransaction: true },
        { sql: 'COMMIT', isInTransaction: false },
      ],
    );
  });

  test("reports the statements of Django's ORM", async () => {
    const { proxy, answers, database } = await setUp();
    const { username, password } = new URL(database.url);
    const script = `
import django
from django.conf import settings
from django.db import models, transaction
settings.configure(DATABASES={'default': dict(ENGINE='django.db.backends.postgresql', HOST='127.0.0.1',
  PORT=${proxy.port}, NAME='${database.name}', USER='${username}', PASSWORD='${password}')})
django.setup()
class Item(models.Model):
  name = models.TextField()
  class Meta: app_label, db_table = 'shop', 'items'
with transaction.atomic(): Item.objects.filter(id=2).update(name='nib')`;
    await runClient('/usr/bin/python3', ['-c', script]);
    expect(answers.slice(-3)).toMatchObject([
      { sql: 'BEGIN', isInTransaction: true },
      { sql: expect.stringMatching(/^UPDATE "items" SET "name" = 'nib'/), rowCount: 1 },
      { sql: 'COMMIT', isInTransaction: false },
    ]);
  });
});
