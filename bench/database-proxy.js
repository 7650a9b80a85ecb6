// An app's queries a second through the idle database proxy, against a direct connection.
import { connect, createServer } from 'node:net';
import { pipeline } from 'node:stream';
import { program } from 'commander';
import { createIntegerParser } from '../server/cli/flags.ts';
import { startDatabaseProxy } from '../server/database/proxy/index.ts';
import { formatProxyUrl, parseDatabaseUrl } from '../server/database/url.ts';
import { startListening } from '../server/support/listen.ts';
import { DIALECTS, startDatabaseServer } from '../test/support/databases.js';
import { startChild } from './support/child.js';
import { atLeast, printGoals } from './support/goals.js';
import { formatNumber, printTable } from './support/print.js';
import { computeMedian } from './support/statistics.js';

const CLIENT = new URL('database-proxy/client.js', import.meta.url);
const ROW_COUNT = 1000;
const SCHEMA = `
  CREATE TABLE items (id int PRIMARY KEY, shelf int, stock int, name varchar(80));
  CREATE INDEX items_by_shelf ON items (shelf);
  INSERT INTO items VALUES ${Array.from({ length: ROW_COUNT }, (_, id) => `(${id}, ${id % 50}, 0, 'Item ${id}')`)}`;

const { samples: sampleCount, ms: durationMs } = program
  .option('--samples <n>', 'of each route, which alternate', createIntegerParser(1, 99), 7)
  .option('--ms <n>', 'how long a sample takes', createIntegerParser(10, 60_000), 400)
  .parse()
  .opts();

/** Forwards bytes without reading them, which shows what the extra hop alone costs. */
function startPlainRelay(port) {
  const server = createServer({ noDelay: true }, (client) => {
    pipeline(client, connect({ host: '127.0.0.1', port, noDelay: true }), client, () => {});
  });
  return startListening(server, { port: 0, host: '127.0.0.1' });
}

async function measure(urls, connectionCount) {
  const settings = { connectionCount, durationMs, rowCount: ROW_COUNT };
  const clients = await Promise.all(urls.map((url) => startChild(CLIENT, { url, ...settings })));
  const samples = [];
  for (let index = 0; index <= sampleCount; index++)
    samples.push(await Array.fromAsync(clients, (client) => client.ask()));
  await Promise.all(clients.map((client) => client.close()));
  // The first sample warms up the compiler.
  samples.shift();
  return urls.map((_, index) => ({
    rate: computeMedian(samples.map((rates) => rates[index])),
    percent: 100 * computeMedian(samples.map((rates) => rates[index] / rates[0])),
  }));
}

const results = [];
for (const dialect of DIALECTS) {
  const server = await startDatabaseServer(dialect);
  try {
    const { url } = await server.createDatabase(SCHEMA);
    const proxy = await startDatabaseProxy({ upstream: parseDatabaseUrl(url), port: 0 });
    const relay = await startPlainRelay(server.port);
    const urls = [url, ...[proxy, relay].map(({ port }) => formatProxyUrl(url, port))];
    for (const connectionCount of [1, 10]) {
      const routes = await measure(urls, connectionCount);
      results.push({ name: `${dialect}, a pool of ${connectionCount}`, routes });
    }
    await Promise.all([proxy.close(), relay.close()]);
  } finally {
    await server.close();
  }
}
const formatRoute = ({ rate, percent }) => `${formatNumber(rate)} (${Math.round(percent)}%)`;
printTable(
  'Queries a second',
  ['app', 'direct', 'through the proxy', 'through a plain TCP relay'],
  results.map(({ name, routes }) => [name, ...routes.map(formatRoute)]),
);
printGoals(results.map(({ name, routes }) => atLeast(name, routes[1].percent, 70, '%')));
