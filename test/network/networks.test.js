import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { run } from '../../server/library/index.ts';
import { runCli } from '../support/cli.js';
import { findFreePort } from '../support/servers.js';
import { createClientCertificate, HOST, startProxy, startSite } from './company.js';

const saying = (text) => expect.stringContaining(text);
const runAgainst = ({ url, ca }, options) =>
  run({ url, ca, browser: 'light', tabs: 2, rounds: 1, checks: false, ...options });

describe('a proxy', () => {
  test.each(['http', 'tls', 'h2'])('reaches %s, and the report warns of it', async (protocol) => {
    const site = await startSite(protocol);
    const proxy = await startProxy(site, { password: 'p@ss:w0rd/%' });
    const report = await runAgainst(site, { proxy: proxy.url });
    expect(report).toMatchObject({ verdict: 'clean', warnings: [saying('loosened the release')] });
    expect(new Set(proxy.seen)).toEqual(new Set([`CONNECT ${HOST}:${site.port}`]));
    expect(site.seen.map(({ headers }) => headers['proxy-authorization'])).toEqual(Array(4).fill());
    expect(JSON.stringify(report)).not.toContain('w0rd');
  });

  test('that opens no tunnel is sent plain HTTP requests whole', async () => {
    const site = await startSite('http');
    const proxy = await startProxy(site, { tunnels: false, password: 'secret' });
    expect((await runAgainst(site, { proxy: proxy.url })).verdict).toBe('clean');
    expect(proxy.seen.filter((line) => line === `GET ${site.url}`)).toHaveLength(4);
  });

  test('may itself speak TLS', async () => {
    const site = await startSite('h2');
    const proxy = await startProxy(site, { secure: true });
    const untrusted = await runAgainst(site, { proxy: proxy.url, ca: undefined });
    expect(untrusted.reason).toContain("the proxy's authority");
    expect((await runAgainst(site, { proxy: proxy.url })).verdict).toBe('clean');
  });

  test('that fails is named, with the fix', async () => {
    const site = await startSite('tls');
    const reasonWith = async (proxy) => (await runAgainst(site, { proxy })).reason;
    const guarded = await startProxy(site, { password: 'right' });
    const wrong = await reasonWith(guarded.url.replace('right', 'mistyped'));
    expect(wrong).toMatch(/answered 407.*name and password/);
    expect(wrong).not.toContain('mistyped');
    const strict = await startProxy(site, { tunnels: false });
    expect(await reasonWith(strict.url)).toMatch(/answered 403.*the proxy may connect/);
    expect(await reasonWith(`127.0.0.1:${await findFreePort()}`)).toMatch(
      /ECONNREFUSED.*proxy's address/,
    );
  });

  test('is asked for the address that --resolve gives', async () => {
    const site = await startSite('tls');
    const proxy = await startProxy(site);
    expect((await runAgainst(site, { proxy: proxy.url, resolve: site.resolve })).verdict).toBe(
      'clean',
    );
    expect(new Set(proxy.seen)).toEqual(new Set([`CONNECT 127.0.0.1:${site.port}`]));
  });
});

describe("the environment's proxy", () => {
  /** Directly, the name leads to a loopback address on which nothing listens. */
  const cutOff = ({ port }) => `${HOST}:${port}:127.0.0.2`;

  test.each([
    ['tls', 'HTTPS_PROXY'],
    ['http', 'http_proxy'],
  ])('is tried for %s that cannot be reached, from %s', async (protocol, name) => {
    const site = await startSite(protocol);
    const env = { [name]: (await startProxy(site)).url, NO_PROXY: 'other.invalid' };
    expect(await runAgainst(site, { env, resolve: cutOff(site) })).toMatchObject({
      verdict: 'clean',
      warnings: [saying('cannot be reached directly'), saying('loosened')],
    });
  });

  test('is left alone for a target in reach, in NO_PROXY or on this machine', async () => {
    const site = await startSite('http');
    const proxy = await startProxy(site);
    const env = { HTTP_PROXY: proxy.url };
    expect(await runAgainst(site, { env, resolve: site.resolve })).toMatchObject({
      verdict: 'clean',
      warnings: [],
    });
    const excepted = { env: { ...env, no_proxy: '.invalid' }, resolve: cutOff(site) };
    expect((await runAgainst(site, excepted)).verdict).toBe('inconclusive');
    const local = await runAgainst({ url: `http://localhost:${await findFreePort()}/` }, { env });
    expect(local.reason).toContain('Start the target');
    expect(proxy.seen).toEqual([]);
  });
});

test('--resolve keeps the name in Host and TLS, and tries each address', async () => {
  const site = await startSite('tls');
  const resolve = [`*:${site.port}:127.0.0.2`, `${HOST}:${site.port}:127.0.0.2,127.0.0.1`];
  expect((await runAgainst(site, { resolve })).verdict).toBe('clean');
  expect(site.seen[0].headers.host).toBe(`${HOST}:${site.port}`);
});

test.each([
  ['tls', 'TLSv1.2'],
  ['tls', 'TLSv1.3'],
  ['h2', 'TLSv1.3'],
])('%s on %s asks for --cert, and takes it', async (protocol, maxVersion) => {
  const client = await createClientCertificate();
  const tls = { requestCert: true, ca: readFileSync(client.cert), maxVersion };
  const site = await startSite(protocol, { host: 'localhost', tls });
  expect((await runAgainst(site)).reason).toContain('--cert FILE');
  const report = await runAgainst(site, client);
  expect(report.verdict).toBe('clean');
  expect(site.seen.map((item) => item.client)).toEqual(Array(4).fill('tester'));
  expect(JSON.stringify(report)).not.toContain('PRIVATE KEY');
});

test('a key that is missing, or of another certificate, is bad input', async () => {
  const [{ cert }, { key }] = [await createClientCertificate(), await createClientCertificate()];
  const site = { url: `https://localhost:${await findFreePort()}/` };
  await expect(runAgainst(site, { cert })).rejects.toThrow('Add --key FILE');
  await expect(runAgainst(site, { key })).rejects.toThrow('Add --cert FILE');
  await expect(runAgainst(site, { cert, key })).rejects.toThrow('is not that of the certificate');
});

test('a direct fire heeds --ca, --cert and --resolve', async () => {
  const client = await createClientCertificate();
  const site = await startSite('tls', {
    tls: { requestCert: true, ca: readFileSync(client.cert) },
  });
  const report = await runAgainst(site, { ...client, resolve: site.resolve, fire: 'direct' });
  expect(report).toMatchObject({ verdict: 'unchecked', warnings: [] });
  expect(site.seen.map((item) => item.client)).toEqual(['tester', 'tester']);
});

test('light tabs test HTTPS at an IP address', async () => {
  const site = await startSite('tls', { host: '127.0.0.1' });
  expect((await runAgainst(site)).verdict).toBe('clean');
});

test('--ca adds to NODE_EXTRA_CA_CERTS', async () => {
  const [site, other] = [await startSite('tls'), await startSite('tls')];
  const flags = [
    '--browser',
    'light',
    '--rounds',
    '1',
    '--resolve',
    site.resolve,
    '--ca',
    other.ca,
  ];
  const { status } = await runCli(['run', site.url, ...flags], {
    env: { NODE_EXTRA_CA_CERTS: site.ca },
  });
  expect(status).toBe(0);
});
