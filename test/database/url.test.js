import { expect, test } from 'vitest';
import { formatProxyUrl, parseDatabaseUrl } from '../../server/database/url.ts';

test.for([
  [
    'postgresql://a:p%2Fq@r@db/shop',
    { dialect: 'postgres', user: 'a', password: 'p/q@r', port: 5432 },
  ],
  [
    'mysql2://a@[::1]:3307/shop',
    { dialect: 'mysql', host: '::1', displayUrl: 'mysql://a@[::1]:3307/shop' },
  ],
  ['postgres://a@/shop?host=/run/pg&port=5433', { socketPath: '/run/pg/.s.PGSQL.5433' }],
  ['mysql://localhost/shop?socket=/run/my.sock', { socketPath: '/run/my.sock', user: '' }],
  [
    'postgres://db/shop?user=a&password=p',
    { password: 'p', displayUrl: 'postgres://a@db:5432/shop' },
  ],
  [
    'postgres://db/shop?sslmode=prefer',
    { isTlsOptional: true, tls: { rejectUnauthorized: false } },
  ],
  [
    'mysql://db/shop?ssl-mode=REQUIRED',
    { isTlsOptional: false, tls: { rejectUnauthorized: false } },
  ],
  [
    'mysql://db/shop?ssl-mode=VERIFY_IDENTITY',
    { tls: { rejectUnauthorized: true, servername: 'db' } },
  ],
])('parses %s', ([text, expected]) => {
  expect(parseDatabaseUrl(text)).toMatchObject(expected);
});

test.for([
  ['sqlite://a:secret@db/shop', 'not of the form'],
  ['postgres://a:secret/x@db/shop', 'percent-encode'],
  ['postgres://a:secret%@db/shop', 'its password has a %'],
  ['postgres://a:secret@db', 'names no database'],
  ['postgres://a:secret@db:70000/shop', 'its port'],
  ['postgres://a:secret@db/shop?sslmode=yes', 'TLS mode'],
  ['postgres://a:secret@db/shop?sslrootcert=missing.pem', 'missing.pem'],
])('rejects %s without quoting the password', ([text, cause]) => {
  expect(() => parseDatabaseUrl(text)).toThrow(cause);
  expect(() => parseDatabaseUrl(text)).not.toThrow('secret');
});

test("keeps the scheme and other parameters in the proxy's URL, and drops those for TLS", () => {
  expect(formatProxyUrl('postgresql://a:p%2Fq@db:1/shop?sslmode=require&schema=s', 7)).toBe(
    'postgresql://a:p%2Fq@127.0.0.1:7/shop?schema=s',
  );
});
