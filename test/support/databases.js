// Starts Debian's PostgreSQL and MariaDB for tests and benchmarks. It does not depend on Vitest.
import { execFile, execFileSync } from 'node:child_process';
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { AS_ROOT, startServer } from '../real/apps/process.js';
import { onFileFinished } from './clean-up.js';
import { findFreePort } from './ports.js';

export const POSTGRES = '/usr/lib/postgresql';
export const MARIADB = '/usr/sbin/mariadbd';
export const hasPostgres = existsSync(POSTGRES);
export const DIALECTS = ['postgres', 'mysql'];
export const DATABASE_PASSWORD = 'correct-horse-91x';

// Each names the `bin` directory of another build to test, such as MySQL 8 or a newer PostgreSQL.
const { STARTGATE_TEST_POSTGRES_BIN: POSTGRES_BIN, STARTGATE_TEST_MYSQL_BIN: MYSQL_BIN } =
  process.env;

// A synchronous call would stall the runs of concurrent tests for seconds.
const execute = promisify(execFile);

const getPostgresProgram = (name) =>
  join(POSTGRES_BIN ?? join(POSTGRES, readdirSync(POSTGRES).sort().at(-1), 'bin'), name);

function createServerDirectory(prefix) {
  const directory = mkdtempSync(join(tmpdir(), prefix));
  const closeWith = (stop) => async () => {
    await stop();
    rmSync(directory, { recursive: true, force: true });
  };
  return { directory, data: join(directory, 'data'), closeWith };
}

/** Listens on a Unix socket, which needs no password, and on loopback if `port` is given. */
export async function startPostgres({ port, args = [] } = {}) {
  const { directory, data, closeWith } = createServerDirectory('startgate-pg-');
  // It refuses to run as root.
  const getId = (flag) => Number(execFileSync('id', [flag, 'nobody']));
  const options = { cwd: directory, ...(AS_ROOT && { uid: getId('-u'), gid: getId('-g') }) };
  if (AS_ROOT) chownSync(directory, options.uid, options.gid);
  const authentication = ['-U', 'app', '--auth-local=trust', '--auth-host=scram-sha-256'];
  const initArgs = ['-D', data, ...authentication, '-E', 'UTF8', '--no-sync'];
  await execute(getPostgresProgram('initdb'), initArgs, options);
  const address = port ? ['-h', '127.0.0.1', '-p', String(port)] : ['-h', ''];
  const serverArgs = ['-D', data, '-k', directory, ...address, '-c', 'fsync=off', ...args];
  const program = getPostgresProgram('postgres');
  // SIGTERM would wait for every client to disconnect.
  const stop = await startServer(program, serverArgs, /ready to accept/, {
    ...options,
    killSignal: 'SIGINT',
  });
  return {
    connection: { host: directory, user: 'app', database: 'postgres' },
    socketUrl: `postgres://app@/postgres?host=${directory}&port=${port ?? 5432}`,
    close: closeWith(stop),
  };
}

/**
 * Listens on a Unix socket, and on loopback if `port` is given. With `databaseWithoutAccounts`, it
 * has that database, and accepts any user.
 */
export async function startMariaDb({ port, args = [], databaseWithoutAccounts } = {}) {
  const { directory, data, closeWith } = createServerDirectory('startgate-mysql-');
  const program = MYSQL_BIN ? join(MYSQL_BIN, 'mysqld') : MARIADB;
  const socket = join(directory, 'socket');
  const commonArgs = [
    '--no-defaults',
    `--datadir=${data}`,
    '--innodb-flush-log-at-trx-commit=0',
    ...(program === MARIADB ? ['--innodb-log-file-size=8M', '--debug-no-sync'] : []),
    ...(AS_ROOT ? ['--user=root'] : []),
  ];
  const installArgs = ['--auth-root-authentication-method=normal', '--skip-test-db'];
  if (MYSQL_BIN) await execute(program, [...commonArgs, '--initialize-insecure']);
  else await execute('mariadb-install-db', [...commonArgs, ...installArgs]);
  const serverArgs = [
    ...commonArgs,
    `--socket=${socket}`,
    ...(port ? ['--bind-address=127.0.0.1', `--port=${port}`] : ['--skip-networking']),
    ...(databaseWithoutAccounts ? ['--skip-grant-tables'] : []),
    ...(program === MARIADB ? [] : ['--mysqlx=OFF', '--log-bin-trust-function-creators']),
    ...args,
  ];
  const stop = await startServer(program, serverArgs, /ready for connections/);
  const socketUrl = `mysql://root@localhost/mysql?socketPath=${socket}`;
  if (databaseWithoutAccounts)
    await queryDatabase(socketUrl, `CREATE DATABASE ${databaseWithoutAccounts}`);
  return { socket, socketUrl, close: closeWith(stop) };
}

/** Opens a connection. `query` takes several statements, and gives the last one's rows. */
export async function connectDatabase(url, { rowsAsArray = false } = {}) {
  if (url.startsWith('postgres')) {
    const { Client } = await import('pg');
    const client = new Client(url).on('error', () => {});
    await client.connect();
    const rowMode = rowsAsArray ? 'array' : undefined;
    return {
      connectionId: client.processID,
      query: async (text, values) =>
        [await client.query({ text, values, rowMode })].flat().at(-1).rows,
      close: () => client.end(),
    };
  }
  const { createConnection } = await import('mysql2/promise');
  const connection = await createConnection({
    uri: url,
    multipleStatements: true,
    allowPublicKeyRetrieval: true,
    rowsAsArray,
  });
  connection.on('error', () => {});
  return {
    connectionId: connection.threadId,
    async query(sql, values) {
      const [rows, fields] = await connection.query(sql, values);
      const hasSeveralResults = fields?.some((field) => !field || Array.isArray(field));
      return hasSeveralResults ? rows.at(-1) : rows;
    },
    close: () => connection.end().catch(() => connection.destroy()),
  };
}

/** Runs `sql` on a connection of its own. */
export async function queryDatabase(url, sql, options) {
  const connection = await connectDatabase(url, options);
  try {
    return await connection.query(sql);
  } finally {
    await connection.close();
  }
}

/** The schema and the sorted rows, from the server's dump tool, without sequence positions. */
async function dumpDatabase(dialect, port, name) {
  const mysqlProgram = MYSQL_BIN ? join(MYSQL_BIN, 'mysqldump') : 'mariadb-dump';
  const mysqlFlags = ['--skip-extended-insert', '--skip-comments', '--hex-blob', '--routines'];
  if (MYSQL_BIN) mysqlFlags.push('--set-gtid-purged=OFF');
  const [program, args] =
    dialect === 'postgres'
      ? [getPostgresProgram('pg_dump'), ['-p', port, '-U', 'admin', '--inserts']]
      : [mysqlProgram, ['--no-defaults', '-P', port, '-u', 'admin', ...mysqlFlags]];
  const { stdout } = await execute(program, [...args, '-h', '127.0.0.1', name], {
    env: { ...process.env, PGPASSWORD: DATABASE_PASSWORD, MYSQL_PWD: DATABASE_PASSWORD },
    encoding: 'latin1',
    maxBuffer: Infinity,
  });
  const statements = stdout
    .replaceAll(/^(\\(un)?restrict|SELECT pg_catalog\.setval|--).*\n| AUTO_INCREMENT=\d+/gm, '')
    .split(/;\n+/)
    .map((statement) => statement.trim());
  const isRow = (statement) => statement.startsWith('INSERT INTO');
  return [...statements.filter((item) => !isRow(item)), ...statements.filter(isRow).sort()];
}

/**
 * Starts a server of `dialect` on loopback, with `args` added to its command line.
 *
 * `createDatabase(sql)` gives a new database with `dialect`, `name`, `port`, `query(sql)`, `dump()`,
 * `url`, for its owner, who has no other privilege, and `adminUrl`, for a superuser.
 */
export async function startDatabaseServer(dialect, { args } = {}) {
  const port = await findFreePort();
  const isPostgres = dialect === 'postgres';
  const { socketUrl, close } = await (isPostgres ? startPostgres : startMariaDb)({ port, args });
  const password = `'${DATABASE_PASSWORD}'`;
  await queryDatabase(
    socketUrl,
    isPostgres
      ? `CREATE USER admin SUPERUSER PASSWORD ${password}; CREATE USER owner PASSWORD ${password}`
      : `CREATE USER admin IDENTIFIED BY ${password}, owner IDENTIFIED BY ${password};
         GRANT ALL ON *.* TO admin WITH GRANT OPTION`,
  );
  let databaseCount = 0;

  async function createDatabase(sql) {
    const name = `test${++databaseCount}`;
    await queryDatabase(
      socketUrl,
      isPostgres
        ? `CREATE DATABASE ${name} OWNER owner`
        : `CREATE DATABASE ${name} CHARACTER SET utf8mb4; GRANT ALL ON ${name}.* TO owner`,
    );
    const formatUrl = (user) =>
      `${dialect}://${user}:${DATABASE_PASSWORD}@127.0.0.1:${port}/${name}`;
    const url = formatUrl('owner');
    const query = (text) => queryDatabase(url, text);
    if (sql) await query(sql);
    const dump = () => dumpDatabase(dialect, String(port), name);
    return { dialect, name, port, url, adminUrl: formatUrl('admin'), query, dump };
  }
  return { dialect, port, createDatabase, close };
}

const sharedServers = new Map();

/** A new database on a server that the file's tests share. Skips the test if none is installed. */
export async function createTestDatabase({ skip }, dialect, sql) {
  const [name, path] =
    dialect === 'postgres' ? ['postgresql', POSTGRES] : ['mariadb-server', MARIADB];
  skip(!existsSync(path), `it needs Debian's ${name}, which .ci/run installs`);
  const server = await sharedServers.getOrInsertComputed(dialect, () => {
    const starting = startDatabaseServer(dialect);
    onFileFinished(async () => {
      sharedServers.delete(dialect);
      await (await starting).close();
    });
    return starting;
  });
  return server.createDatabase(sql);
}
