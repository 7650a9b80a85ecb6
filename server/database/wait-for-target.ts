import { request as requestHttp } from 'node:http';
import { request as requestHttps } from 'node:https';
import { setTimeout as sleep } from 'node:timers/promises';

const POLL_INTERVAL_MS = 50;
/** A 404 will do. A real page could write rows before there is an undo log. */
const PROBE_PATH = '/__startgate/ready';
/** What a reverse proxy answers while the app behind it is starting. */
const GATEWAY_STATUSES = [502, 503, 504];

/** Resolves to whether `target` answered an HTTP request within `timeoutMs`. Rejects on `signal`. */
export async function waitForTarget(
  target: string,
  timeoutMs: number,
  signal: AbortSignal,
): Promise<boolean> {
  const deadline = AbortSignal.any([signal, AbortSignal.timeout(Math.ceil(timeoutMs))]);
  while (!deadline.aborted) {
    if (await probeTarget(target, deadline)) return true;
    await sleep(POLL_INTERVAL_MS);
  }
  signal.throwIfAborted();
  return false;
}

/** An open port proves too little, since a container's runtime listens before the app does. */
function probeTarget(target: string, signal: AbortSignal): Promise<boolean> {
  const { origin, protocol } = new URL(target);
  const request = protocol === 'https:' ? requestHttps : requestHttp;
  // The probe sends no credentials, and the gate checks the certificate afterwards.
  const options = { agent: false, rejectUnauthorized: false, signal };
  return new Promise((resolve) => {
    request(origin + PROBE_PATH, options, (response) => {
      resolve(!GATEWAY_STATUSES.includes(response.statusCode ?? 0));
      response.destroy();
    })
      // A server that wants a client certificate, or speaks only HTTP/2, is up too.
      .on('error', ({ code }: NodeJS.ErrnoException) => resolve(/^(ERR_SSL|HPE)_/.test(code ?? '')))
      .end();
  });
}
