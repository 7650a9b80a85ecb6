import { parseCookies } from '../../../protocol/cookie-mark.ts';
import { getHeaderValue } from '../../../protocol/headers.ts';
import type { Exchange, Header } from '../../../protocol/records.ts';
import type { InnerListener } from '../../gate/listeners/inner-listener.ts';
import type { Visit } from '../../gate/holding/visit.ts';
import { addCorrelationId } from '../../gate/http/correlation-id.ts';
import type { StepRequest } from '../../scenario/index.ts';

/**
 * Sends a visit's request, and follows its redirects within the origin, for a user whose browser
 * is not ours to drive. It carries the cookies that the user had by the end of `earlier`.
 */
export async function sendAsUser(
  listener: InnerListener,
  visit: Visit,
  { method, url, headers: requestHeaders, json }: StepRequest,
  earlier: readonly Exchange[],
): Promise<void> {
  const { jar, user } = visit.options;
  const { origin } = new URL(url);
  const cookie = cookieHeader(
    earlier.filter((item) => item.user === user && item.request.url.startsWith(`${origin}/`)),
  );
  const headers: Header[] = cookie ? [...requestHeaders, ['Cookie', cookie]] : requestHeaders;
  const body = json === undefined ? undefined : Buffer.from(json);
  const length: Header[] = body ? [['Content-Length', String(body.length)]] : [];
  const first = {
    method,
    url: new URL(addCorrelationId(url, visit.correlationId)),
    body: body && [body],
  };
  await (
    await listener(jar, { ...first, headers: [...headers, ...length] })
  ).whole;
  // The gate ends a loop of redirects.
  while (visit.nextUrl?.startsWith(`${origin}/`)) {
    const asked = visit.nextUrl;
    const count = visit.requests.length;
    await (
      await listener(jar, { method: 'GET', url: new URL(asked), headers })
    ).whole;
    if (visit.requests.length === count) return;
  }
}

function cookieHeader(exchanges: Exchange[]): string {
  const cookies = new Map<string, string>();
  for (const { request, response } of exchanges) {
    const set = (response?.headers ?? []).filter(([name]) => name.toLowerCase() === 'set-cookie');
    const lines = [
      getHeaderValue(request.headers, 'cookie'),
      ...set.map(([, line]) => line.split(';')[0]),
    ];
    for (const line of lines) {
      for (const [name, value] of parseCookies(line)) if (name) cookies.set(name, value);
    }
  }
  return [...cookies].map(([name, value]) => `${name}=${value}`).join('; ');
}
