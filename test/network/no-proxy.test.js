import { expect, test } from 'vitest';
import { bypassesProxy } from '../../server/gate/upstream/no-proxy.ts';

test.each([
  ['https://shop.example.com', '', false],
  ['https://shop.example.com', '*', true],
  ['https://shop.example.com', 'a.test, EXAMPLE.com', true],
  ['https://example.com', '.example.com', true],
  ['https://shop.example.com', '*.example.com', true],
  ['https://notexample.com', 'example.com', false],
  ['https://example.com', 'example.com:443', true],
  ['https://example.com', 'example.com:8443', false],
  ['http://192.0.2.7', '192.0.2.0/24', true],
  ['http://192.0.2.7', '192.0.3.0/24,2.7,192.0.2.7/99', false],
  ['http://[2001:db8::1]:81', '2001:db8::/32', true],
  ['http://[2001:db8::1]:81', '[2001:db8::1]:81', true],
  ['http://app.localhost', '', true],
  ['http://127.0.0.1', '', true],
])('%s with NO_PROXY "%s" bypasses the proxy: %s', (url, list, expected) => {
  expect(bypassesProxy(new URL(url), list)).toBe(expected);
});
