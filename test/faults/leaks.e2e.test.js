import { readdirSync } from 'node:fs';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { expect, test, vi } from 'vitest';
import { run } from '../../server/library/index.ts';
import { createTempDirectory } from '../support/cli.js';
import { findDescendants } from '../support/processes.js';
import { listenOnLoopback, serveCorrectApp } from '../support/servers.js';
import http from 'node:http';

setFlagsFromString('--expose-gc');
const collectGarbage = runInNewContext('gc');

// `getActiveResourcesInfo` gives only types, which cannot tell one socket from another.
const listSockets = () =>
  process._getActiveHandles().filter(({ _handle }) => _handle?.constructor.name === 'TCP');
const listPids = () => findDescendants(process.pid).map(({ pid }) => pid);

/** Leaves out the sockets and pids in `earlier`, since an earlier test file's may still be closing. */
function measureUsage(earlier) {
  // `external` still counts the buffers that the first collection freed, up to 20 MB of them.
  collectGarbage();
  collectGarbage();
  const { heapUsed, external } = process.memoryUsage();
  return {
    megabytes: (heapUsed + external) / 2 ** 20,
    sockets: listSockets().filter((socket) => !earlier.has(socket)).length,
    processes: listPids().filter((pid) => !earlier.has(pid)).length,
  };
}

test('1,000 rounds leak no socket, process, temporary file or memory', async () => {
  const temporary = createTempDirectory();
  for (const name of ['TMPDIR', 'TEMP']) vi.stubEnv(name, temporary);
  const url = `http://localhost:${await listenOnLoopback(http.createServer(serveCorrectApp))}/`;
  const earlier = new Set([...listSockets(), ...listPids()]);
  const at = {};
  const beforeRound = (number) =>
    [400, 1000].includes(number) && (at[number] = measureUsage(earlier));
  const report = await run({
    url,
    browser: 'light',
    tabs: 4,
    rounds: 1000,
    history: true,
    beforeRound,
  });
  vi.unstubAllEnvs();

  expect(report).toMatchObject({ verdict: 'clean', warnings: [], rounds: { length: 1000 } });
  expect(at[400].sockets).toBeGreaterThan(0);
  // The last round's connections may still be closing.
  expect(at[1000].sockets - at[400].sockets).toBeLessThanOrEqual(8);
  expect(at[1000].processes).toBe(at[400].processes);
  // The judge keeps the first 300 races whole. Of a later one, only a summary and session ids stay.
  expect(at[1000].megabytes - at[400].megabytes).toBeLessThan(6);
  await expect.poll(() => measureUsage(earlier)).toMatchObject({ sockets: 0, processes: 0 });
  expect(readdirSync(temporary)).toEqual([]);
});
