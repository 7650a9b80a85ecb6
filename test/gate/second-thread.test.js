import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { availableParallelism } from 'node:os';
import { text } from 'node:stream/consumers';
import { expect, test, vi } from 'vitest';
import { releaseRequests } from '../../server/gate/release/release.ts';
import { getSecondThread } from '../../server/gate/release/second-thread.ts';
import { NEXT, READY } from '../../server/gate/release/shared-writes.ts';
import { WriteLoop } from '../../server/gate/release/write-loop.ts';
import { listenOnLoopback } from '../support/servers.js';

/** Sockets to a server of their own, and what that got on each by its end. */
async function getSockets(count) {
  const server = createServer();
  const port = await listenOnLoopback(server);
  const [writes, received] = [[], []];
  for (let i = 0; i < count; i++) {
    const socket = connect(port, '127.0.0.1');
    const [[accepted]] = await Promise.all([once(server, 'connection'), once(socket, 'connect')]);
    writes.push({ socket, bytes: Buffer.from(`${i},`.repeat(1 + (i % 7))) });
    received.push(text(accepted));
  }
  const end = () => Promise.all(writes.map(({ socket }, i) => socket.end() && received[i]));
  return { writes, end };
}

test('two threads send each socket its own bytes, once, and stamp every write', async ({
  skip,
}) => {
  skip(availableParallelism() < 2, 'there is one core');
  const thread = await getSecondThread();
  const { writes, end } = await getSockets(300);
  // On a busy machine the thread may not be ready in time, which must send nothing.
  let loop;
  for (let tries = 0; !loop && tries < 2000; tries++) {
    const next = new WriteLoop(writes);
    if (next.shareWith(thread)) loop = next;
  }
  const before = performance.now();
  loop.run();
  const after = performance.now();

  expect([...loop.counts]).toEqual(writes.map(({ bytes }) => bytes.length));
  expect(Math.min(...loop.stamps)).toBeGreaterThan(before - 0.01);
  expect(Math.max(...loop.stamps)).toBeLessThan(after + 0.01);
  expect(await end()).toEqual(writes.map(({ bytes }) => bytes.toString()));
});

test('a thread that does not answer leaves every write to the main one', async () => {
  const { writes, end } = await getSockets(3);
  const loop = new WriteLoop(writes);
  expect(loop.shareWith({ postMessage() {} })).toBe(false);
  loop.run();
  expect(await end()).toEqual(writes.map(({ bytes }) => bytes.toString()));
});

test('a thread that dies in mid-write ends the release, and nothing is sent twice', async () => {
  const { writes, end } = await getSockets(3);
  // The other writes wait for the first to begin.
  const loop = new WriteLoop(writes.map((write, delayMs) => ({ ...write, delayMs })));
  const dying = {
    postMessage({ signals }) {
      Atomics.store(signals, READY, 1);
      Atomics.store(signals, NEXT, 1);
    },
    terminate: vi.fn(),
  };
  expect(loop.shareWith(dying)).toBe(true);
  expect(() => loop.run()).toThrow('stopped in the middle of a release');
  expect(dying.terminate).toHaveBeenCalled();
  expect(await end()).toEqual(['', '1,1,', '2,2,2,']);
});

test.for([
  { coreComes: true, waits: 3 },
  { coreComes: false, waits: 1 },
])(
  'a release waits $waits more times for its second thread, sending nothing, and then goes without it',
  async ({ coreComes, waits }) => {
    const { writes, end } = await getSockets(2);
    const sentAt = [];
    const hold = { state: 'priming', send: (at) => sentAt.push(at) };
    const primed = writes.map((write) => ({
      ...write,
      holds: [hold],
      delayMs: 0,
      spare: 0,
      open() {},
    }));
    const waitedAt = [];
    const awaitCore = async () => waitedAt.push(performance.now()) && coreComes;
    await releaseRequests(primed, { thread: { postMessage() {} }, awaitCore });

    expect(waitedAt).toHaveLength(waits);
    expect(sentAt.filter((at) => at > waitedAt.at(-1))).toHaveLength(2);
    expect(await end()).toEqual(writes.map(({ bytes }) => bytes.toString()));
  },
);
