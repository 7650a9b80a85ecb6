import { constants } from 'node:http2';
import { connect } from 'node:net';
import { Readable } from 'node:stream';
import zlib from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { LIMITS } from '../../protocol/limits.ts';
import { PROTOCOLS, startServer, startSocketServer } from '../gate/targets.js';
import { buildSizedMessage } from '../gate/wire.js';
import { findFreePort, serveCorrectApp } from '../support/servers.js';
import { expectInconclusive, runAgainst } from './targets-run.js';

const saying = (text) => expect.stringContaining(text);
const status = (code) => (_request, response) => response.writeHead(code).end('No');
// Deferred, since a reset inside the handler makes Node discard the other HTTP/2 streams that it
// received in the same read, and `seen` would miss them.
const reset = (request, _response, target) => setImmediate(target.reset, request);

/** A sound app, but for the requests whose numbers, from 1, `when` picks. */
const sometimes = (when, handler) => (request, response, target) =>
  (when(target.seen.length) ? handler : serveCorrectApp)(request, response, target);

async function outcome(protocol, handler, options) {
  const target = await startServer(protocol, handler);
  return { ...(await runAgainst(target, options)), requests: target.seen.length };
}

describe.each(PROTOCOLS)('over %s, a target that', (protocol) => {
  test('resets every request is inconclusive, and is sent each request once', async () => {
    const expected = { ...expectInconclusive(saying('no whole response')), requests: 9 };
    expect(await outcome(protocol, reset)).toMatchObject(expected);
  });

  test('never answers is given up on after one round', async () => {
    const expected = { ...expectInconclusive(saying('no answer after 1 s')), requests: 3 };
    expect(await outcome(protocol, () => {}, { timeoutMs: 1000 })).toMatchObject(expected);
  });

  test('streams for ever is cut off after one round', async () => {
    const chunk = Buffer.alloc(65_536, 'a');
    const endless = (_request, response) =>
      new Readable({
        read() {
          setImmediate(() => this.push(chunk));
        },
      }).pipe(response);
    const expected = { ...expectInconclusive(saying('had not ended after 1 s')), requests: 3 };
    expect(await outcome(protocol, endless, { timeoutMs: 1000 })).toMatchObject(expected);
  });

  test('sends 100 and 103 first is judged by its final response', async () => {
    const hints = (request, response) => {
      response.writeContinue();
      response.writeEarlyHints({ link: '</a.css>; rel=preload; as=style' });
      serveCorrectApp(request, response);
    };
    const expected = { verdict: 'clean', warnings: [], requests: 9 };
    expect(await outcome(protocol, hints)).toMatchObject(expected);
  });

  test('answers before a request is whole is inconclusive', async () => {
    const target = await startServer(protocol, serveCorrectApp);
    const race = [{ post: '/', json: 'x'.repeat(500_000) }];
    const report = await runAgainst(target, { scenario: { target: target.url, race } });
    expect(report).toMatchObject(expectInconclusive(saying('answered before')));
    expect(target.seen).toHaveLength(9);
  });

  test('dies in mid-run is inconclusive, and its death is only a note', async () => {
    const target = await startServer(protocol, (request, response) => {
      if (target.seen.length <= 6) return serveCorrectApp(request, response);
      target.server.close();
      for (const socket of target.sockets) socket.destroy();
    });
    const report = await runAgainst(target, { rounds: 5 });
    const findings = [{ kind: 'error-under-race', severity: 'note' }];
    expect(report).toMatchObject({
      ...expectInconclusive(saying('The target worked until round 2, and has failed since')),
      findings,
    });
    expect(report.rounds.map(({ counted }) => counted)).toEqual([true, true, false, false]);
  });
});

describe('a target that', () => {
  test('refuses connections is inconclusive', async () => {
    const report = await runAgainst({ url: `http://localhost:${await findFreePort()}/` });
    expect(report).toMatchObject(expectInconclusive(saying('Cannot reach')));
  });

  test('never finishes its TLS handshake is inconclusive', async () => {
    const { host } = await startSocketServer(false, () => {});
    const report = await runAgainst({ url: `https://${host}/` }, { timeoutMs: 200 });
    expect(report).toMatchObject(expectInconclusive(saying('no answer in 200 ms')));
  });

  test('speaks plain HTTP at an https URL is inconclusive, and the report says to use http', async () => {
    const { host } = await startServer('http', serveCorrectApp);
    const report = await runAgainst({ url: `https://${host}/` });
    expect(report).toMatchObject(
      expectInconclusive(saying(`does not speak TLS. Use http://${host}.`)),
    );
  });

  test('refuses the TLS handshake is inconclusive, in a few words', async () => {
    const handshakeFailure = Buffer.from('15030300020228', 'hex');
    const { host } = await startSocketServer(false, (socket) =>
      socket.once('data', () => socket.end(handshakeFailure)),
    );
    const report = await runAgainst({ url: `https://${host}/` });
    const reason = expect.stringMatching(/\(TLS: \S+ alert handshake failure\)/);
    expect(report).toMatchObject(expectInconclusive(reason));
  });

  test('has an untrusted certificate is inconclusive', async () => {
    const expected = { ...expectInconclusive(saying('--ca FILE')), requests: 0 };
    expect(await outcome('h2', serveCorrectApp, { ca: undefined })).toMatchObject(expected);
  });

  test.each([false, true])(
    'closes primed connections is inconclusive (TLS: %s)',
    async (secure) => {
      const target = await startSocketServer(secure, (socket) =>
        socket.once('data', (start) => {
          socket.end(
            start.toString().endsWith('\r\n\r\n') ? buildSizedMessage('HTTP/1.1 200 OK') : '',
          );
        }),
      );
      expect(await runAgainst(target)).toMatchObject(
        expectInconclusive(saying('before the request was whole')),
      );
    },
  );

  test('is slow to close primed connections is inconclusive, and has not crashed', async () => {
    const target = await startSocketServer(false, (socket) =>
      socket.once('data', (start) => {
        if (start.toString().endsWith('\r\n\r\n')) socket.end(buildSizedMessage('HTTP/1.1 200 OK'));
        else setTimeout(() => socket.end(), 5);
      }),
    );
    expect(await runAgainst(target)).toMatchObject(
      expectInconclusive(saying('before the request was whole')),
    );
  });

  test('is far away, and closes primed connections, is inconclusive too', async () => {
    const near = await startSocketServer(true, (socket) =>
      socket.once('data', (start) =>
        socket.end(
          start.toString().endsWith('\r\n\r\n') ? buildSizedMessage('HTTP/1.1 200 OK') : '',
        ),
      ),
    );
    const far = await startSocketServer(false, (socket) => {
      const onward = connect(near.port, '127.0.0.1').on('error', () => undefined);
      socket.pipe(onward);
      onward.on('data', (bytes) => setTimeout(() => socket.write(bytes), 150));
      onward.on('close', () => setTimeout(() => socket.end(), 150));
    });
    expect(await runAgainst({ url: `https://${far.host}/` })).toMatchObject(
      expectInconclusive(saying('before the request was whole')),
    );
  });

  test('redirects in a loop is given up on after one round', async () => {
    const loop = ({ url }, response) => response.writeHead(302, { Location: url }).end();
    const expected = { ...expectInconclusive('The target redirects in a loop.'), requests: 63 };
    expect(await outcome('http', loop)).toMatchObject(expected);
  });

  test('ends a long chain of redirects is clean', async () => {
    const chain = (request, response) => {
      if (request.url.length === 20) return serveCorrectApp(request, response);
      response.writeHead(302, { Location: `${request.url}x` }).end();
    };
    expect(await outcome('h2', chain, { rounds: 1 })).toMatchObject({ verdict: 'clean' });
  });

  test.each([
    [429, 'rate limit'],
    [403, 'Check the URL and the login'],
    [503, 'Check that the app is up'],
  ])('turns everyone away with %i is inconclusive', async (code, advice) => {
    const expected = { ...expectInconclusive(saying(advice)), requests: 9 };
    expect(await outcome('http', status(code))).toMatchObject(expected);
  });

  test('rate-limits all but one request of each round is inconclusive', async () => {
    const limited = sometimes((count) => count <= 6 && count % 3 !== 1, status(429));
    expect(await outcome('http', limited)).toMatchObject(expectInconclusive(saying('2 of 3')));
  });

  test.each([
    ['rate-limits', status(429), 'turned some requests away with 429'],
    ['ignores', () => {}, 'Some requests failed'],
  ])('%s one request is clean, with a warning', async (_name, handler, warning) => {
    const report = await outcome(
      'http',
      sometimes((count) => count === 3, handler),
      { timeoutMs: 1500, checks: false, strict: false },
    );
    expect(report).toMatchObject({ verdict: 'clean', warnings: [saying(warning)], requests: 9 });
  });

  test('resets a request only in the race has an error under race', async () => {
    let inside = 0;
    const report = await outcome('http', (request, response, target) => {
      if (inside > 0) return target.reset(request);
      inside++;
      setTimeout(() => {
        inside--;
        serveCorrectApp(request, response);
      }, 20);
    });
    expect(report).toMatchObject({ verdict: 'found', findings: [{ kind: 'error-under-race' }] });
  });

  test('dies behind its front end before the control round is inconclusive', async () => {
    const report = await outcome(
      'http',
      sometimes((count) => count > 6, status(502)),
    );
    const reason = saying('The target worked until round 2, and has failed since: GET / got 502');
    expect(report).toMatchObject(expectInconclusive(reason));
  });

  const huge = Buffer.alloc(LIMITS.recordedBodyBytes + 1, 'a');
  test.each([
    ['a huge body', 'identity', huge, 'only partly checked'],
    [
      'a compression bomb',
      'gzip',
      Buffer.concat(Array(500).fill(zlib.gzipSync(huge))),
      'only partly checked',
    ],
  ])('sends %s is judged, with a warning', async (_name, coding, body, warning) => {
    const send = (_request, response) =>
      response.writeHead(200, { 'Content-Encoding': coding }).end(body);
    const report = await outcome('http', send, { tabs: 2, rounds: 1 });
    expect(report).toMatchObject({ verdict: 'clean', warnings: [saying(warning)] });
  });
});

describe('an HTTP/2 target that', () => {
  test('sends GOAWAY after taking the requests is clean', async () => {
    const leaving = (request, response) => {
      setImmediate(() => request.stream.session.close() ?? serveCorrectApp(request, response));
    };
    expect(await outcome('h2', leaving)).toMatchObject({ verdict: 'clean', requests: 9 });
  });

  test('sends GOAWAY to a primed connection is inconclusive', async () => {
    const target = await startServer('h2', serveCorrectApp);
    target.server.on('session', (session) => session.on('ping', () => session.goaway()));
    expect(await runAgainst(target)).toMatchObject(
      expectInconclusive(saying('before the request was whole')),
    );
    expect(target.seen).toHaveLength(3);
  });

  test('refuses streams only in the race is inconclusive, and has no finding', async () => {
    const refuse = ({ stream }) => stream.close(constants.NGHTTP2_REFUSED_STREAM);
    const report = await outcome(
      'h2',
      sometimes((count) => count <= 6, refuse),
    );
    expect(report).toMatchObject({
      ...expectInconclusive(saying('refused the HTTP/2')),
      requests: 9,
    });
  });

  test('sends GOAWAY with an error is inconclusive, and is sent nothing twice', async () => {
    const quit = ({ stream }) =>
      setImmediate(() => stream.session?.destroy(constants.NGHTTP2_INTERNAL_ERROR));
    const expected = { ...expectInconclusive(saying('no whole response')), requests: 9 };
    expect(await outcome('h2', quit)).toMatchObject(expected);
  });
});
