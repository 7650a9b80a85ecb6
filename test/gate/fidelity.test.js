import { randomBytes } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { addCorrelationId } from '../../server/gate/http/correlation-id.ts';
import { sendRequest, openGate, getRecords } from './open-gate.js';
import { startRawServer } from './targets.js';
import {
  buildChunkedMessage,
  buildMessage,
  readMessage,
  buildSizedMessage,
  getValues,
} from './wire.js';

const WAYS = ['proxy', 'mirror'].flatMap((listener) =>
  ['http', 'https'].map((scheme) => ({ listener, scheme })),
);
const HEADERS = [
  ['sec-ch-ua', '"Chromium";v="156"'],
  ['X-Repeated', 'one'],
  ['uSER-aGENT', 'Test'],
  ['x-repeated', 'two'],
  ['X-Empty', ''],
  ['X-Bytes', 'caf\xc3\xa9 \xff'],
  ['Cookie', 'b=2; a=1'],
];
const PATHS = ['/', '//a//b/../c/./', '/%2e%2E/%zz;x=1', '/?', '/?a=1&&a=|^[]{}&', '/a?b?c=%20+'];
const length = (body) => ['Content-Length', String(body.length)];

describe.each(WAYS)(
  'through the $listener listener to an $scheme target',
  ({ listener, scheme }) => {
    const open = async (answer) => {
      const target = await startRawServer(scheme === 'https', answer);
      const gate = await openGate(target, { listener });
      /** What the target would have received with no gate. */
      const direct = (line, headers, body) => {
        const all = [['Host', target.host], ['Connection', 'keep-alive'], ...headers];
        return buildMessage(`${line} HTTP/1.1`, all, body).toString('latin1');
      };
      return { target, gate, direct };
    };

    test('the target receives a held step, a lone step and a sub-resource byte for byte', async () => {
      const { target, gate, direct } = await open();
      for (const path of PATHS) {
        await gate.fire({ path, headers: HEADERS });
        await gate.fire({ path, headers: HEADERS, step: { held: false } });
        await gate.load({ path, headers: HEADERS });
        const expected = direct(`GET ${path}`, HEADERS);
        expect(target.seen.splice(0).map(({ raw }) => raw)).toEqual([expected, expected, expected]);
      }
    });

    test('bodies of any size arrive byte for byte', async () => {
      const { target, gate, direct } = await open();
      for (const size of [0, 1, 8192, 8193, 1_000_000]) {
        const body = randomBytes(size).toString('latin1');
        const request = { method: 'POST', headers: [length(body), ...HEADERS], body };
        await gate.fire(request);
        await gate.load(request);
        const expected = direct('POST /', request.headers, body);
        expect(target.seen.splice(0).map(({ raw }) => raw === expected)).toEqual([true, true]);
      }
    });

    test("a chunked step is given a length, and a page's own upload stays chunked", async () => {
      const { target, gate } = await open();
      const headers = [['Transfer-Encoding', 'chunked']];
      await gate.fire({ method: 'PUT', headers, body: buildChunkedMessage('ab', 'cde') });
      await gate.load({ method: 'PUT', headers, body: buildChunkedMessage('ab', 'cde') });
      expect(target.seen.map(({ body, headers }) => [body, headers.slice(2)])).toEqual([
        ['abcde', [['Content-Length', '5']]],
        ['abcde', headers],
      ]);
    });

    test('no ticket reaches the target in a URL or a header', async () => {
      const { target, gate } = await open();
      const { visit } = await gate.fire({ path: '/page?a=1' });
      const page = addCorrelationId(`${gate.origin}/page?a=1`, visit.correlationId);
      const headers = [
        ['Referer', page],
        ['HX-Current-URL', page],
      ];
      await gate.load({ path: `/count?from=${encodeURIComponent(page)}`, headers });
      expect(getValues(target.seen[1], 'referer')).toEqual([`${target.origin}/page?a=1`]);
      expect(target.seen[0].raw + target.seen[1].raw).not.toMatch(/__sg/);
    });

    test('the target is offered no hop-by-hop header, and no encoding that the gate cannot read', async () => {
      const { target, gate, direct } = await open();
      const headers = [
        ['Connection', 'X-Hop'],
        ['X-Hop', '1'],
        ['TE', 'trailers'],
        ['Keep-Alive', 'timeout=5'],
        ['Accept-Encoding', 'gzip, deflate, br, zstd'],
      ];
      await gate.fire({ headers });
      expect(target.seen[0].raw).toBe(direct('GET /', [['Accept-Encoding', 'gzip, deflate, br']]));
    });

    test('the tab receives the status text, the headers and the body as they were sent', async () => {
      const body = randomBytes(200_000).toString('latin1');
      const headers = [
        ['Set-Cookie', 'a=1; Expires=Wed, 21 Oct 2099 07:28:00 GMT'],
        ['x-LOWER', 'caf\xc3\xa9 \xff'],
        ['set-cookie', 'b=2'],
        ['Content-Disposition', 'inline; filename="\xc3\xa9.txt"'],
        ['Set-Cookie', 'a=3'],
        length(body),
      ];
      const { gate } = await open(() => buildMessage('HTTP/1.1 299 Tr\xe8s bien', headers, body));
      const response = await gate.fire();
      expect(response.line).toBe('HTTP/1.1 299 Tr\xe8s bien');
      expect(response.headers).toEqual([...headers, ['Connection', 'keep-alive']]);
      expect(response.body === body).toBe(true);
      expect((await getRecords(response))[0].response.headers).toEqual(headers);
    });

    test("a file's name keeps its bytes after a Content-Length, both ways", async () => {
      const name = 'attachment; filename="\xc3\xa9.txt"';
      const headers = [length('x'), ['Content-Disposition', name]];
      const { target, gate } = await open(() => buildMessage('HTTP/1.1 200 OK', headers, 'x'));
      const response = await gate.fire({ method: 'PUT', headers, body: 'x' });
      expect(getValues(response, 'content-disposition')).toEqual([name]);
      expect(getValues(target.seen[0], 'content-disposition')).toEqual([name]);
    });

    test.each([
      ['HEAD', '200 OK', [['Content-Length', '1234']]],
      ['GET', '204 No Content', []],
      ['GET', '304 Not Modified', [['Content-Length', '1234']]],
    ])('a %s answered %s has no body, and ends at once', async (method, status, headers) => {
      const { gate } = await open(() => buildMessage(`HTTP/1.1 ${status}`, headers));
      const response = await gate.fire({ method, bodiless: true });
      const expected = buildMessage(`HTTP/1.1 ${status}`, [
        ...headers,
        ['Connection', 'keep-alive'],
      ]);
      expect(response.raw).toBe(expected.toString());
      expect((await getRecords(response))[0].failure).toBeNull();
    });

    test('redirects and sub-resources are recorded under their step', async () => {
      const { gate } = await open(({ line }) =>
        line.startsWith('POST')
          ? buildSizedMessage('HTTP/1.1 303 See Other', [['Location', '/caf\xc3\xa9|x#top']])
          : buildSizedMessage('HTTP/1.1 200 OK', [], 'ok'),
      );
      const step = await gate.fire({ method: 'POST', headers: [length('')] });
      await gate.load({ path: '/caf%C3%A9%7Cx' });
      await gate.load({ path: '/style.css' });
      const records = await getRecords(step);
      expect(records.map(({ role, response }) => `${role} ${response.status}`)).toEqual([
        'step 303',
        'redirect 200',
        'resource 200',
      ]);
    });

    test('a WebSocket passes both ways, and its handshake is recorded', async () => {
      const upgrade = [
        ['Connection', 'Upgrade'],
        ['Upgrade', 'websocket'],
      ];
      const accept = buildMessage('HTTP/1.1 101 Switching Protocols', [
        ...upgrade,
        ['Set-Cookie', 'w=1'],
      ]);
      const { target, gate } = await open(({ line }, socket) => {
        if (!line.includes('/live')) return buildSizedMessage('HTTP/1.1 200 OK');
        socket.write(accept);
        socket.pipe(socket);
      });
      const step = await gate.fire();
      const { socket, last } = await gate.forSocket('ann');
      const handshake = (headers) =>
        buildMessage('GET /live?a=1 HTTP/1.1', [...headers, ...upgrade]);
      const accepted = await sendRequest(socket, handshake([['Host', gate.host], ...last]));
      expect(accepted.raw).toBe(accept.toString());
      expect(target.seen[1].raw).toBe(handshake([['Host', target.host]]).toString());

      socket.write('\x81\x02hi', 'latin1');
      const echo = readMessage(socket);
      socket.once('data', () => socket.end());
      expect((await echo).raw).toBe('\x81\x02hi');
      expect((await getRecords(step))[1].response).toMatchObject({ status: 101 });
      await expect.poll(() => target.sockets.filter(({ destroyed }) => !destroyed)).toEqual([]);
    });
  },
);

test('the mirror opens a compressed page only when it has links to map', async () => {
  const headers = Object.entries({ 'Content-Type': 'text/html', 'Content-Encoding': 'gzip' });
  const zipped = (url) => gzipSync(`<a href="${url}">é</a>`).toString('latin1');
  const target = await startRawServer(false, ({ line }) =>
    buildSizedMessage(
      'HTTP/1.1 200 OK',
      headers,
      zipped(line.includes('/absolute') ? target.url : '/'),
    ),
  );
  const gate = await openGate(target, { listener: 'mirror' });
  expect((await gate.fire()).body).toBe(zipped('/'));
  const mapped = await gate.fire({ path: '/absolute' });
  expect(mapped.body).toBe(`<a href="${gate.origin}/">\xc3\xa9</a>`);
  expect(getValues(mapped, 'content-encoding')).toEqual([]);
});
