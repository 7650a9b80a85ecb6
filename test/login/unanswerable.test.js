import { writeFileSync } from 'node:fs';
import http2 from 'node:http2';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { run } from '../../server/run/run.ts';
import { certify } from '../run/staging.js';
import { createTempDirectory } from '../support/cli.js';
import { listenOnLoopback, startTarget } from '../support/servers.js';

const light = (url, options) => run({ url, browser: 'light', tabs: 2, rounds: 1, ...options });

test.each([
  [['Digest realm="a, Basic b", qop="auth,auth-int", nonce="1"'], 'It asks for Digest auth'],
  [['Negotiate', 'NTLM'], 'It asks for Negotiate or NTLM auth'],
  [['NTLM', 'Basic realm="staging"'], 'Check the URL and the login'],
])('the challenge %j gets the advice "%s"', async (challenges, advice) => {
  const { url } = await startTarget((_request, response) =>
    response.writeHead(401, { 'WWW-Authenticate': challenges }).end(),
  );
  expect((await light(url)).reason).toContain(advice);
});

test('a target that requires HTTP/1.1 names the flag, which works', async () => {
  const { ca, pairs } = await certify('localhost');
  const server = http2.createSecureServer({ ...pairs[0], allowHTTP1: true }, (request, response) =>
    request.stream
      ? request.stream.close(http2.constants.NGHTTP2_HTTP_1_1_REQUIRED)
      : response.end('Hello'),
  );
  const url = `https://localhost:${await listenOnLoopback(server)}/`;
  expect((await light(url, { ca })).reason).toContain('Use --http 1.1');
  expect((await light(url, { ca, http: '1.1' })).verdict).toBe('clean');
});

test.each(['client.p12', 'client.bin'])('%s is refused with its conversion', async (name) => {
  const cert = join(createTempDirectory(), name);
  writeFileSync(cert, Buffer.from('308209c70201033082097d06092a864886f70d010701', 'hex'));
  await expect(light('localhost:1', { cert })).rejects.toThrow('openssl pkcs12 -in');
});
