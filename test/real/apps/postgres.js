import { queryDatabase } from '../../support/databases.js';

export { POSTGRES, hasPostgres, startPostgres } from '../../support/databases.js';

/** Gives the rows as lists. `host` is the directory of the server's socket. */
export async function queryPostgres(host, sql) {
  return queryDatabase(`postgres://app@/postgres?host=${host}`, sql, { rowsAsArray: true });
}
