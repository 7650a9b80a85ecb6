// Routes a running real app to its database through Startgate's proxy.
import { once } from 'node:events';
import { readFileSync, renameSync } from 'node:fs';
import net from 'node:net';
import { queryDatabase } from '../support/databases.js';
import { findFreePort } from '../support/ports.js';

/**
 * The app knows only the server's Unix socket, so that is moved, and its old path is relayed to the
 * proxy's port. Gives the `options` for a run, and a `query` that bypasses the proxy. Between runs
 * the app has no database.
 */
export async function routeThroughProxy(name, { store }, cleanUps) {
  const isMysql = name === 'wordpress';
  const socket = isMysql ? store : `${store}/.s.PGSQL.5432`;
  const movedSocket = isMysql ? `${store}.moved` : `${store}/.s.PGSQL.5433`;
  const database = isMysql
    ? `mysql://root@localhost/wordpress?socketPath=${movedSocket}`
    : `postgres://app@/postgres?host=${store}&port=5433`;
  const databasePort = await findFreePort();
  renameSync(socket, movedSocket);
  const relay = net.createServer((app) => {
    const proxy = net.connect({ port: databasePort, host: '127.0.0.1', noDelay: true });
    app.pipe(proxy).pipe(app);
    for (const end of [app, proxy])
      end.on('error', () => {}).on('close', () => [app, proxy].forEach((each) => each.destroy()));
  });
  await once(relay.listen({ path: socket, writableAll: true }), 'listening');
  cleanUps.push(() => void relay.close());
  const query = (sql) => queryDatabase(database, sql, { rowsAsArray: true });
  if (isMysql) {
    // The app's server has no system tables, and the undo log needs the one for procedures.
    const script = readFileSync('/usr/share/mysql/mysql_system_tables.sql', 'utf8');
    const [definition] = /^CREATE TABLE IF NOT EXISTS proc .*/m.exec(script);
    await query(`CREATE DATABASE IF NOT EXISTS mysql; USE mysql; ${definition}`);
  } else {
    await query(`SELECT pg_terminate_backend(pid) FROM pg_stat_activity
      WHERE pid <> pg_backend_pid() AND backend_type = 'client backend'`);
  }
  return { options: { database, databasePort, yes: true }, query };
}
