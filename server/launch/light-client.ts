import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import { getHeaderValue, getHeaderValues } from '../../protocol/headers.ts';
import { LIMITS } from '../../protocol/limits.ts';
import type { FetchRequest } from '../../protocol/tab.ts';
import type { LightRequest, LightResponse } from '../gate/listeners/inner-listener.ts';
import { MAX_HEAD_BYTES, toHeaderPairs } from '../gate/http/headers.ts';
import { followRedirect, LightSession, MAX_REDIRECTS } from './light-session.ts';

/** Sends a request, through the gate or directly. */
export type Send = (request: LightRequest) => Promise<LightResponse>;

/** Sends a light tab's requests. */
export class LightClient extends LightSession {
  private readonly send: Send;

  constructor(send: Send) {
    super();
    this.send = send;
  }

  /** Sends a request from a page at the origin `from`, and reads it to the end of its redirects. */
  async request(first: FetchRequest, navigation: boolean, from?: string): Promise<void> {
    let request = first;
    const chain: string[] = [];
    for (let hop = 0; hop <= MAX_REDIRECTS; hop++) {
      chain.push(request.url);
      const built = this.buildRequest(request, navigation, chain, from);
      const { status, headers, whole } = await this.send(built);
      for (const line of getHeaderValues(headers, 'set-cookie'))
        this.storeCookie(line, request.url, navigation ? undefined : from);
      if (!(await whole)) throw new Error('the response broke off');
      const next = followRedirect(request, status, getHeaderValue(headers, 'location'));
      if (!next) return;
      request = next;
    }
    throw new Error('too many redirects');
  }
}

const plainAgent = new http.Agent({ keepAlive: true, maxFreeSockets: LIMITS.tabs });

/** For a direct fire. `insecure` takes any certificate. */
export function sendDirectly(insecure: boolean): Send {
  return async ({ method, url, headers, body }) => {
    const options = { method, headers: Object.fromEntries(headers), maxHeaderSize: MAX_HEAD_BYTES };
    const request =
      url.protocol === 'https:'
        ? https.request(url, { ...options, rejectUnauthorized: !insecure })
        : http.request(url, { ...options, agent: plainAgent });
    request.on('error', () => undefined).end(body && Buffer.concat([...body]));
    const [response] = (await once(request, 'response')) as [http.IncomingMessage];
    const whole = new Promise<boolean>((resolve) =>
      response.resume().once('close', () => resolve(response.complete)),
    );
    return { status: response.statusCode ?? 0, headers: toHeaderPairs(response.rawHeaders), whole };
  };
}
