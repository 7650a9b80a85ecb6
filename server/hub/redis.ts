import type { Logger } from 'pino';
import type { Server } from 'socket.io';
import { InputError, getErrorMessage } from '../../protocol/errors.ts';
import { raceWithAbort } from '../support/waiting.ts';

const CONNECT_MS = 5000;
const RETRY_MS = 250;
/** The adapter does not await these calls, so a rejection with Redis down would crash the hub. */
const UNAWAITED = ['publish', 'subscribe', 'pSubscribe', 'unsubscribe', 'pUnsubscribe'] as const;

/** Gives `io` the Redis adapter, and gives a function that disconnects from Redis. */
export async function attachRedis(io: Server, url: string, log: Logger): Promise<() => void> {
  if (!/^rediss?:\/\/[^/]+(\/\d*)?$/.test(url) || !URL.canParse(url)) {
    throw new InputError(
      'Cannot use that --redis address. Give one such as redis://localhost:6379.',
    );
  }
  const { host, pathname } = new URL(url);
  // Channels ignore database numbers, so the number goes in the channel's name.
  const key = `startgate-${Number(pathname.slice(1))}`;
  const [{ createClient }, { createAdapter }] = await Promise.all([
    import('@redis/client'),
    import('@socket.io/redis-adapter'),
  ]);
  let started = false;
  const publisher = createClient({
    url,
    // The client's default, RESP3, needs Redis 6 and is refused by some proxies.
    RESP: 2,
    // Do not queue messages while offline: a release command must never be delivered late.
    disableOfflineQueue: true,
    socket: { reconnectStrategy: (_tries, cause) => (started ? RETRY_MS : cause) },
  });
  const subscriber = publisher.duplicate({ disableOfflineQueue: false });
  const clients = [publisher, subscriber];
  let up = true;
  const note = (now: boolean): void => {
    if (started && now !== up) log.warn(now ? 'Redis is back' : 'Redis is lost');
    up = now;
  };
  publisher.on('error', () => note(false)).on('ready', () => note(true));
  subscriber.on('error', () => undefined);
  const close = (): void => clients.forEach((client) => client.isOpen && client.destroy());

  // Connecting succeeds even where a password or a permission is missing.
  const tryOut = async (): Promise<void> => {
    await Promise.all(clients.map((client) => client.connect()));
    await subscriber.subscribe(key, () => undefined);
    await publisher.publish(key, '');
  };
  const timeout = AbortSignal.timeout(CONNECT_MS);
  try {
    await raceWithAbort(timeout, tryOut());
  } catch (error) {
    close();
    const cause = timeout.aborted ? 'no answer' : getErrorMessage(error) || 'connection refused';
    throw new InputError(`Cannot use Redis at ${host} (${cause}). Start it, or correct --redis.`);
  }
  started = true;

  for (const client of clients) {
    for (const method of UNAWAITED) {
      const call = client[method].bind(client) as (...input: unknown[]) => Promise<unknown>;
      Object.assign(client, { [method]: (...input: unknown[]) => call(...input).catch(() => 0) });
    }
  }
  io.adapter(createAdapter(publisher, subscriber, { key }));
  return close;
}
