import type { Header } from '../../../protocol/records.ts';
import { Hold } from '../holding/hold.ts';

/** A HEAD of the target, gathered. It is no user's, has no cookies, and is not recorded. */
export function createWarmUpHold(target: string, authorization?: string): Hold {
  const { origin, host, pathname, search } = new URL(target);
  const headers: Header[] = [
    ['Host', host],
    ['User-Agent', 'Startgate (warm-up)'],
    ['Connection', 'close'],
  ];
  if (authorization) headers.push(['Authorization', authorization]);
  const hold = new Hold({ jar: '', delayMs: 0 });
  const request = { method: 'HEAD', origin, path: pathname + search, headers };
  hold.arrive({ ...request, body: Buffer.alloc(0) }, () => undefined);
  return hold;
}
