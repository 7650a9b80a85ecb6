import { mapLimited, settlesWithin } from '../../support/waiting.ts';
import type { Dialler, Connection } from '../upstream/dialler.ts';
import { toGateError, GateError } from '../upstream/failure.ts';
import type { Held, Hold } from '../holding/hold.ts';
import { isUpgrade } from '../upstream/send.ts';
import { isOnThisMachine } from '../upstream/sockets.ts';
import { primeHttp1, primeMessage } from './prime-http1.ts';
import { primeHttp2 } from './prime-http2.ts';
import type { PrimedConnection, Primed } from './primed-connection.ts';

type Batch = [Held, ...Held[]];

/** Stays well inside a server's queue of connections that it has not yet accepted. */
const DIALS_AT_ONCE = 64;
/** TCP sends ten segments before it needs an acknowledgement. This leaves some room for the heads. */
const FIRST_WINDOW_BYTES = 12_000;
const PRIME_MS = 10_000;

/** Connects, and sends all but the end of each gathered request. */
export async function primeConnections(
  holds: readonly Hold[],
  dialler: Dialler,
  connections: 'one' | 'each',
): Promise<PrimedConnection[]> {
  const held = holds.filter((hold): hold is Held => hold.prime());
  for (const [first] of Map.groupBy(held, ({ delayMs }) => delayMs).values()) {
    if (first && held.length > 1) first.leads = true;
  }
  const groups = Map.groupBy(held, (hold) => {
    const { request, options, connection, delayMs } = hold;
    if (connection || isUpgrade(request)) return hold;
    return [request.origin, delayMs, connections === 'each' ? options.jar : ''].join(' ');
  });
  const primed = await mapLimited([...groups.values()], DIALS_AT_ONCE, (group) =>
    primeGroup(group, dialler),
  );
  return primed.flat();
}

/** Primes requests that may share a connection. The first shows how many of them one takes. */
async function primeGroup(group: Held[], dialler: Dialler): Promise<PrimedConnection[]> {
  const [first] = group;
  if (!first) return [];
  let connection: Connection;
  try {
    const use = isUpgrade(first.request) ? 'upgrade' : 'hold';
    connection = first.connection ?? (await dialler.dial(first.request.origin, use));
  } catch (error) {
    for (const hold of group) hold.fail(toGateError(error, 'unreachable'));
    return [];
  }
  const [ownBatch = [first], ...others] = shareOut(group, connection);
  const primed = await Promise.all([
    primeConnection(connection, ownBatch, Math.min(PRIME_MS, dialler.timeoutMs)),
    mapLimited(others, DIALS_AT_ONCE, (batch) => primeGroup(batch, dialler)),
  ]);
  return primed.flat(2);
}

/**
 * Splits requests into batches that such a connection can send in one write. Small bodies wait whole,
 * and what passes HTTP/2's window, or TCP's first one, would follow a round trip later.
 */
function shareOut(group: Held[], { session, socket }: Connection): Batch[] {
  const streams = session?.remoteSettings.maxConcurrentStreams ?? 1;
  // Large bodies go first, and a server opens the window again once half of it is used.
  const share = group.some(({ waitsAtBody }) => waitsAtBody) ? 0.5 : 1;
  const window = share * (session?.state.remoteWindowSize ?? 0);
  const room = isOnThisMachine(socket) ? window : Math.min(window, FIRST_WINDOW_BYTES);
  const batches: Batch[] = [];
  let used = 0;
  for (const hold of group) {
    const bytes = hold.waitsAtBody ? 1 : hold.request.body.length;
    const batch = batches.at(-1);
    if (batch && batch.length < streams && (bytes === 0 || used + bytes <= room)) {
      batch.push(hold);
      used += bytes;
    } else {
      batches.push([hold]);
      used = bytes;
    }
  }
  return batches;
}

/** Empty when the target answered, dropped or stalled every request before it was primed. */
async function primeConnection(
  connection: Connection,
  holds: Batch,
  timeoutMs: number,
): Promise<PrimedConnection[]> {
  const { socket, session, valve } = connection;
  const [first] = holds;
  const waiting = (): boolean => holds.some(({ state }) => state === 'priming');
  let primed: Primed | undefined;
  if (waiting()) {
    const primeOne = first.connection ? primeMessage : primeHttp1;
    const work = session && valve ? primeHttp2(session, valve, holds) : primeOne(connection, first);
    const settled = Promise.allSettled(holds.map(({ reply }) => reply));
    await settlesWithin(timeoutMs, Promise.race([work.then((done) => (primed = done)), settled]));
  }
  if (primed && waiting()) {
    const now = performance.now();
    for (const hold of holds) hold.primedAt = now;
    return [{ socket, holds, delayMs: first.delayMs, ...primed }];
  }
  const stalled = new GateError('unsent', 'the target did not take the start of the request');
  for (const hold of holds) hold.fail(stalled);
  // An early answer is still being read, and closes the connection when it ends.
  if (!holds.some(({ state }) => state === 'early')) socket.destroy();
  return [];
}
