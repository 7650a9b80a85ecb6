// Holds a database open, and calls the methods that its parent names, until it is killed.
import { openDatabase } from '../../../server/database/undo/index.ts';
import { parseDatabaseUrl } from '../../../server/database/url.ts';

const database = await openDatabase(parseDatabaseUrl(process.argv[2]), { hasProxy: true });
const checkpoints = [];
process.on('message', async ([method, argument]) => {
  const result = await database[method](method === 'rollBack' ? checkpoints[argument] : argument);
  process.send(result?.id === undefined ? null : checkpoints.push(result) - 1);
});
process.send(null);
