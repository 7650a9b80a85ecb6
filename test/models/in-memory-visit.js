import { fillCookiesInBody } from '../../server/gate/http/cookie-marks.ts';
import { omitHeaders } from '../../server/gate/http/headers.ts';
import { buildOutgoingRequest } from '../../server/gate/forwarding/outgoing.ts';
import { Recording, getElapsedTime } from '../../server/gate/recording/recording.ts';
import { GateError } from '../../server/gate/upstream/failure.ts';
import { LightClient } from '../../server/launch/light-client.ts';

/** From the end of a response at the app to its arrival at the gate. */
const LATENCY_MS = 0.5;

/** A light tab's request for one order, and its redirects. */
export class InMemoryVisit {
  /** Each is `{ recording, wave, offsetMs, heldAt }`. */
  requests = [];
  /** The request that waits for a wave. Its `release()` sends it. */
  heldRequest;
  isDone = false;
  #context;
  #onHold;

  /** With `onHold`, its requests wait for their release. */
  constructor(order, tab, context, onHold) {
    if (!order.request)
      throw new Error(`Cannot run the page step of visit ${order.visit} in memory.`);
    this.order = order;
    this.tab = tab;
    this.#context = context;
    this.#onHold = onHold;
  }

  async run() {
    const { request, navigate } = this.order;
    const client = new LightClient((sent) => this.#send(sent));
    client.cookies = this.tab.cookieJar;
    const first = { method: request.method, url: request.url, ...encodeBody(request) };
    try {
      await client.request(first, navigate, this.#context.origin);
    } catch (error) {
      // The record has the target's failures and redirect loops. Anything else is a fault here.
      const last = this.requests.at(-1)?.recording;
      if (!last?.failure && !last?.response) throw error;
    } finally {
      this.isDone = true;
    }
  }

  async getExchanges(epoch) {
    const { visit, phase, step, request } = this.order;
    const { user, tab } = this.tab.identity;
    const exchanges = [];
    for (const [index, { recording, wave, offsetMs }] of this.requests.entries()) {
      exchanges.push({
        ...{ id: `${visit}.${index}`, visit, phase, step, user, tab },
        ...(await recording.read(epoch)),
        ...(index === 0 && request.expect && { expect: request.expect }),
        ...(wave !== undefined && { wave }),
        ...(offsetMs !== undefined && { offsetMs }),
      });
    }
    return exchanges;
  }

  getLane(epoch) {
    const { visit, step, delayMs } = this.order;
    const [{ recording: first, offsetMs, heldAt }] = this.requests;
    const last = this.requests.at(-1).recording;
    const gateMs = this.requests
      .slice(1)
      .filter(({ wave }) => wave !== undefined)
      .reduce((sum, { recording }) => sum + recording.sentAt - recording.arrivedAt, 0);
    return {
      ...{ visit, step, ...this.tab.identity },
      outcome: first.sentAt === undefined ? 'failed' : 'sent',
      delayMs: offsetMs ?? delayMs,
      arrivedMs: getElapsedTime(epoch, first.arrivedAt),
      heldMs: getElapsedTime(epoch, heldAt),
      releasedMs: getElapsedTime(epoch, first.sentAt),
      firstByteMs: getElapsedTime(epoch, first.response?.at),
      loadedMs: last.failure ? null : getElapsedTime(epoch, last.endedAt),
      status: last.response?.status ?? null,
      ...(gateMs > 0 && !last.failure && { gateMs: getElapsedTime(0, gateMs) }),
    };
  }

  async #send(sent) {
    const { budget, timeoutMs, waves } = this.#context;
    const isFirst = this.requests.length === 0;
    const request = this.#createRequest(sent, isFirst);
    const body = fillCookiesInBody(request, Buffer.concat([...(sent.body ?? [])]));
    const recording = new Recording(isFirst ? 'step' : 'redirect', request, budget, timeoutMs);
    recording.requestBody.add(body);
    recording.requestBody.whole = true;
    const entry = { recording, release: () => this.#exchange(recording, body) };
    this.requests.push(entry);
    if (this.#onHold && (isFirst || waves)) {
      this.heldRequest = entry;
      this.#onHold();
    } else {
      entry.release();
    }
    await recording.ended;
    if (recording.failure) throw new Error(recording.failure.message);
    const { status, headers } = recording.response;
    return {
      status,
      headers: this.order.fresh ? omitHeaders(headers, 'set-cookie') : headers,
      whole: true,
    };
  }

  #createRequest({ method, url, headers }, isFirst) {
    const { origin, pathname, search } = url;
    const { request: step, fresh } = this.order;
    const isSameOrigin = isFirst || origin === this.requests[0].recording.request.origin;
    const stepHeaders =
      method === step.method ? step.headers : omitHeaders(step.headers, 'content-type');
    const incoming = {
      method,
      rawHeaders: headers.flat(),
      headers: Object.fromEntries(headers.map(([name, value]) => [name.toLowerCase(), value])),
    };
    const request = buildOutgoingRequest(
      { request: incoming, origin, path: pathname + search },
      isSameOrigin ? stepHeaders : [],
    );
    return fresh ? { ...request, headers: omitHeaders(request.headers, 'cookie') } : request;
  }

  async #exchange(recording, body) {
    const { server, clock } = this.#context;
    if (!server.isListening)
      return recording.fail(new GateError('unreachable', 'connect ECONNREFUSED'));
    recording.sent(clock.nowMs);
    try {
      const response = await server
        .send(recording.request, body)
        .finally(() => clock.sleep(LATENCY_MS));
      if (recording.failure) return;
      recording.answer({ ...response, protocol: 'http/1.1', at: clock.nowMs }).add(response.body);
      recording.finish();
    } catch (error) {
      recording.fail(error);
    }
  }
}

function encodeBody({ form, json, body }) {
  if (body) return body;
  if (json !== undefined) return { body: json, type: 'application/json' };
  if (!form) return {};
  return { body: String(new URLSearchParams(form)), type: 'application/x-www-form-urlencoded' };
}
