import { setImmediate } from 'node:timers/promises';
import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { releaseRequests } from '../../server/gate/release/release.ts';
import { addCorrelationId } from '../../server/gate/http/correlation-id.ts';
import { openGate } from './open-gate.js';
import { startRawServer } from './targets.js';
import { buildMessage, buildSizedMessage } from './wire.js';

const SEED = 20261221;
const getText = (pattern) => fc.stringMatching(pattern, { size: 'medium' });
// The prefix keeps clear of the names that mean something to a proxy.
const name = getText(/^[xX][\w!#$%&'*+.^`|~-]{0,6}$/);
const value = getText(/^([!-~\x80-\xff]([ -~\x80-\xff]{0,30}[!-~\x80-\xff])?)?$/);
const parts = fc.record({
  headers: fc.array(fc.tuple(name, value)),
  body: fc
    .tuple(fc.uint8Array(), fc.constantFrom(1, 3000))
    .map(([bytes, count]) => Buffer.from(bytes).toString('latin1').repeat(count)),
});
const withLength = ({ headers, body }) => [...headers, ['Content-Length', String(body.length)]];

test.each([
  ['proxy', 'http'],
  ['proxy', 'https'],
  ['mirror', 'http'],
])(
  'any headers and body pass the %s listener to %s unchanged, both ways',
  async (listener, scheme) => {
    let responseExchange;
    const target = await startRawServer(scheme === 'https', () =>
      buildMessage('HTTP/1.1 200 OK', withLength(responseExchange), responseExchange.body),
    );
    const gate = await openGate(target, { listener });
    const anyLine = fc.tuple(
      fc.constantFrom('POST', 'PUT', 'DELETE'),
      getText(/^\/[!"$-~]{0,30}$/),
    );
    const passes = async ([method, path], request, response, held) => {
      responseExchange = response;
      const headers = withLength(request);
      const received = await gate.fire({
        method,
        path,
        headers,
        body: request.body,
        step: { held },
      });
      const all = [['Host', target.host], ['Connection', 'keep-alive'], ...headers];
      const sent = buildMessage(`${method} ${path} HTTP/1.1`, all, request.body);
      expect(target.seen.splice(0).map(({ raw }) => raw)).toEqual([sent.toString('latin1')]);
      expect(received.headers).toEqual([...withLength(response), ['Connection', 'keep-alive']]);
      expect(received.body).toBe(response.body);
    };
    const property = fc.asyncProperty(anyLine, parts, parts, fc.boolean(), passes);
    await fc.assert(property, { seed: SEED, numRuns: 50 });
  },
);

test('any order of arrivals, exits and timeouts settles each held request exactly once', async () => {
  const target = await startRawServer(false, () => buildSizedMessage('HTTP/1.1 200 OK'));
  const gate = await openGate(target);
  let round = 0;

  const settles = async (events) => {
    const tabs = [0, 1, 2].map((i) => ({
      visit: gate.expect(),
      path: `/${++round}.${i}`,
      sent: [],
    }));
    const primed = [];
    const priming = [];
    const act = {
      async arrive({ visit, path, sent }) {
        const request = await gate.send({ path: addCorrelationId(path, visit.correlationId) });
        sent.push(request);
        await Promise.race([visit.hold.decided, request.answer]);
      },
      exit: ({ sent }) => sent.forEach(({ socket }) => socket.destroy()),
      timeout: ({ visit }) => visit.hold.miss(),
      stop: ({ visit }) => visit.close(),
      prime: () => void priming.push(gate.prime(tabs).then((made) => primed.push(...made))),
      primed: () => Promise.all(priming),
      release: () => releaseRequests(primed.splice(0)),
    };
    const outcomes = tabs.map(() => new Set());
    for (const [event, index] of [
      ...events,
      ...['prime', 'primed', 'release'].map((item) => [item]),
    ]) {
      await act[event](tabs[index]);
      await setImmediate();
      tabs.forEach(({ visit: { hold } }, i) => {
        if (!['expected', 'gathered', 'priming'].includes(hold.state)) outcomes[i].add(hold.state);
      });
    }

    for (const [i, { visit, path, sent }] of tabs.entries()) {
      visit.hold.miss();
      const [response] = await Promise.allSettled([visit.hold.reply, visit.answered]);
      await Promise.all(sent.map(({ answer }) => answer));
      expect([...outcomes[i].add(visit.hold.state)]).toEqual([visit.hold.outcome]);
      const count = target.seen.filter(({ line }) => line.includes(`${path} `)).length;
      const least = response.status === 'fulfilled' ? 1 : 0;
      expect([least, visit.hold.outcome === 'sent' ? 1 : 0]).toContain(count);
    }
    gate.traffic.endVisits();
  };
  const events = [
    'arrive',
    'arrive',
    'arrive',
    'exit',
    'timeout',
    'stop',
    'prime',
    'primed',
    'release',
  ];
  const event = fc.tuple(fc.constantFrom(...events), fc.nat(2));
  const property = fc.asyncProperty(fc.array(event, { maxLength: 14, size: 'max' }), settles);
  await fc.assert(property, { seed: SEED, numRuns: 200 });
});
