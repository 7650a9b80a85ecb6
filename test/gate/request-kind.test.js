import { expect, test } from 'vitest';
import { withBeaconMark } from '../../protocol/beacon-mark.ts';
import { getRequestKind } from '../../protocol/request-kind.ts';
import { stripCorrelationId, withTabMark } from '../../server/gate/http/correlation-id.ts';

const getKind = (method, url, headers = {}, more = {}) =>
  getRequestKind({ method, url, headers: Object.entries(headers), ...more });
const FIREFOX = 'Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0';

test.each([
  ['navigation', 'GET', '/', { 'Sec-Fetch-Dest': 'document' }],
  ['navigation', 'GET', '/', { 'Upgrade-Insecure-Requests': '1' }],
  ['read', 'GET', '/api', { 'Sec-Fetch-Dest': 'empty' }],
  ['read', 'OPTIONS', '/api', {}],
  ['preflight', 'OPTIONS', '/api', { 'Access-Control-Request-Method': 'PUT' }],
  ['file', 'GET', '/bundle', { 'Sec-Fetch-Dest': 'script' }],
  ['file', 'GET', '/app.js?v=2', {}],
  ['write', 'POST', '/', { 'Sec-Fetch-Dest': 'document' }],
  ['write', 'PUT', '/avatar.png', {}],
  ['write', 'SEND', '/socket', {}],
  ['write', 'POST', '/buy', { Priority: 'u=4', 'User-Agent': FIREFOX }],
  ['beacon', 'POST', '/track', { Priority: 'u=6', 'User-Agent': FIREFOX }],
  ['beacon', 'POST', '/track', { 'Sec-Fetch-Mode': 'no-cors' }],
  ['beacon', 'POST', '/track', { 'Ping-To': '/next' }],
])('a %s: %s %s with %o', (kind, method, url, headers) => {
  expect(getKind(method, url, headers)).toBe(kind);
});

test.each([
  ['read', { query: '{ me { name } }' }],
  ['read', { query: '# mine\nquery Me($id: ID) { user(id: $id) { mutationCount } }' }],
  ['read', { query: 'fragment F on User { name } query { me { ...F } }' }],
  ['read', [{ query: '{ a }' }, { query: '{ b }' }]],
  ['write', { query: 'mutation { buy }' }],
  ['write', { query: 'fragment F on User { name }\nmutation { rename { ...F } }' }],
  ['write', [{ query: '{ a }' }, { query: 'mutation { buy }' }]],
  ['write', { name: 'My search', query: 'query builders' }],
  ['write', { saved: { query: '{ a }' } }],
])('a %s: a POST of %j', (kind, body) => {
  expect(getKind('POST', '/graphql', {}, { text: JSON.stringify(body) })).toBe(kind);
});

test.each(['/track', '/track?', '/track?a=1'])("a beacon's mark leaves no trace in %s", (url) => {
  const tab = '0123456789abcdef';
  expect(stripCorrelationId(withBeaconMark(url))).toBe(url);
  expect(stripCorrelationId(withTabMark(withBeaconMark(url), tab))).toBe(url);
  expect(stripCorrelationId(withBeaconMark(withTabMark(url, tab)))).toBe(url);
});
