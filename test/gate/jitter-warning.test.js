import http from 'node:http';
import net from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { run } from '../../server/library/index.ts';
import { listenOnLoopback, serveCorrectApp, startTarget } from '../support/servers.js';

test('a run over a link whose delay varies warns once that requests may arrive apart', async () => {
  const target = await startTarget(serveCorrectApp);
  let connections = 0;
  const link = http.createServer().on('connect', async (_request, near) => {
    await sleep(connections++ % 2 ? 30 : 60);
    const far = net.connect(target.port, '127.0.0.1', () => near.write('HTTP/1.1 200 OK\r\n\r\n'));
    for (const socket of [near, far]) socket.on('error', () => undefined);
    near.pipe(far).pipe(near);
  });
  const proxy = `http://127.0.0.1:${await listenOnLoopback(link)}`;
  const { warnings } = await run({ url: target.url, proxy, browser: 'light', tabs: 2, rounds: 5 });
  expect(warnings.filter((warning) => /delay varies.* ms apart/.test(warning))).toHaveLength(1);
});
