import { join } from 'node:path';
import { discover } from '../../server/discover/discover.ts';
import { createTestDatabase } from '../support/databases.js';
import { findFreePort } from '../support/ports.js';
import { SCHEMA } from './theatre.js';

const formatCommand = (fileName, ...args) =>
  [process.execPath, join(import.meta.dirname, fileName), ...args]
    .map((word) => `"${word}"`)
    .join(' ');

export const formatDriveCommand = (sessionName) =>
  formatCommand('theatre-sessions.js', sessionName);

/** A fresh theatre, and the options with which a discovery starts it. */
export async function createTheatre(context, { isFixed = false } = {}) {
  const database = await createTestDatabase(context, 'postgres', SCHEMA);
  const port = await findFreePort();
  const url = `http://127.0.0.1:${port}`;
  const app = formatCommand('theatre.js', port, isFixed ? 'fixed' : 'racy');
  const options = { url, database: database.url, app, yes: true };
  return {
    database,
    port,
    options,
    args: ['discover', url, '--database', database.url, '--app', app, '--no-history'],
    discover: (extra) => discover({ ...options, ...extra }),
  };
}

export const listFailureIds = ({ findings }) =>
  findings.filter(({ severity }) => severity === 'fail').map(({ id }) => id);
