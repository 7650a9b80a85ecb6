import { once } from 'node:events';
import http from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import * as fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { getPassword } from '../../server/gate/listeners/proxy-listener.ts';
import { Gate } from '../../server/gate/gate.ts';
import { runWaves } from '../../server/gate/waves/run-waves.ts';
import { Waves } from '../../server/gate/waves/waves.ts';
import { startTarget } from '../support/servers.js';
import { formatBasicAuth } from './open-gate.js';

const TIMEOUT_MS = 300;
const request = fc.record({
  afterMs: fc.integer({ min: 0, max: 30 }),
  name: fc.constantFrom('a', 'b'),
  fate: fc.constantFrom('answered', 'answered', 'answered', 'leaves', 'hangs'),
});
/** For each tab, the requests that its page makes one after another. */
const pages = fc.array(fc.array(request, { maxLength: 3 }), { minLength: 2, maxLength: 3 });

test('any order of arrivals, exits and timeouts over several waves settles each request once', async () => {
  const target = await startTarget(
    ({ url }, response) => url.includes('hangs') || response.end('ok'),
  );
  const gate = new Gate({}, { port: 0 });
  onTestFinished(() => gate.close());
  const { port, secret } = await gate.proxy();
  let sequence = 0;
  let maxWaves = 0;

  const send = async (jar, { name, fate }) => {
    const url = `/${name}?${fate}=${++sequence}`;
    const headers = {
      'Proxy-Authorization': formatBasicAuth(jar, getPassword(jar, secret))[1],
      Referer: target.url,
    };
    const sent = http
      .request({ port, path: target.origin + url, method: 'POST', headers, agent: false })
      .end();
    if (fate === 'leaves') setTimeout(() => sent.destroy(), 10);
    const [response] = await once(sent, 'response').catch(() => []);
    response?.on('error', () => undefined).resume();
    return { url, fate, status: response?.statusCode };
  };

  const settles = async (tabs) => {
    const waves = { except: [], include: [] };
    const traffic = gate.begin({
      origin: target.origin,
      timeoutMs: TIMEOUT_MS,
      waves,
      warn() {},
    });
    const step = { phase: 'before', step: 0, headers: [], held: true, delayMs: 0 };
    const visits = tabs.map((_, at) =>
      traffic.expect({ ...step, id: `v${at}`, jar: `j${at}`, user: `u${at}`, tab: `t${at}` }),
    );
    const gathering = new Waves(visits, {
      dialler: traffic.dialler,
      connections: 'each',
      rotation: 0,
    });
    const browsing = tabs.map(async (requests, at) => {
      const responses = [];
      for (const request of requests) {
        await sleep(request.afterMs);
        responses.push(await send(`j${at}`, request));
      }
      return responses;
    });
    await runWaves({
      gather: async () => [await gathering.gather()],
      prime: (wave) => gathering.prime(wave),
      release: () => gathering.release(),
    });
    gathering.finish();
    traffic.endVisits();

    for (const { url, fate, status } of (await Promise.all(browsing)).flat()) {
      const arrivals = target.seen.filter((item) => item.url === url).length;
      expect(status === 200 ? [1] : [0, 1]).toContain(arrivals);
      if (fate === 'hangs') expect(status).not.toBe(200);
    }
    const made = visits.flatMap(({ requests }) => requests);
    await Promise.all(made.map(({ recording }) => recording.ended));
    for (const { hold, recording } of made.filter((item) => item.hold)) {
      expect(['expected', 'gathered', 'priming']).not.toContain(hold.state);
      const arrived = target.seen.some(({ url }) => recording.url.endsWith(url));
      if (arrived) expect(hold.outcome).toBe('sent');
      maxWaves = Math.max(maxWaves, hold.wave ?? 0);
    }
  };
  await fc.assert(fc.asyncProperty(pages, settles), {
    seed: 20261224,
    numRuns: 20,
    endOnFailure: true,
  });
  expect(maxWaves).toBeGreaterThan(2);
});
