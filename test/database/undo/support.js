import { parseDatabaseUrl } from '../../../server/database/url.ts';
import { openDatabase } from '../../../server/database/undo/index.ts';
import { connectDatabase, createTestDatabase } from '../../support/databases.js';

/** PostgreSQL restores rows in one way for a superuser, and in another for an ordinary owner. */
export const SETUPS = [
  { title: 'PostgreSQL as owner', dialect: 'postgres', role: 'url' },
  { title: 'PostgreSQL as superuser', dialect: 'postgres', role: 'adminUrl' },
  { title: 'MySQL', dialect: 'mysql', role: 'url' },
];

/**
 * A new database with `sql` in it. `connect` opens a client, and `open` gives Startgate's own
 * connection with a checkpoint, `start`, and a connection that counts as the app's, `app`.
 */
export async function createFixture(context, { dialect, role = 'url' }, sql) {
  const target = await createTestDatabase(context, dialect, sql);
  const warnings = [];
  async function connect(url = target.url) {
    const connection = await connectDatabase(url);
    context.onTestFinished(() => connection.close());
    return connection;
  }
  async function openOnly({ hasProxy = true, url = target[role] } = {}) {
    const onWarning = (message) => warnings.push(message);
    const database = await openDatabase(parseDatabaseUrl(url), { hasProxy, onWarning });
    context.onTestFinished(() => database.close());
    return database;
  }
  async function open({ appUrl, ...options } = {}) {
    const database = await openOnly(options);
    const app = await connect(appUrl);
    await database.addAppConnection(app.connectionId);
    return { database, app, start: await database.createCheckpoint() };
  }
  return { ...target, ownUrl: target[role], warnings, connect, open, openOnly };
}
