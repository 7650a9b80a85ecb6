import { expect, test } from 'vitest';
import { parsePattern } from '../../protocol/pattern.ts';
import { getSkipReason } from '../../server/scan/harmful-links.ts';
import { RouteNames } from '../../server/scan/routes.ts';

const HOME = 'http://app.test';

function getRoutes(paths) {
  const names = new RouteNames(HOME);
  return new Set(paths.map((path) => names.of(new URL(path, HOME))));
}

test.each([
  ['/articles/1', '/articles/200'],
  ['/p?id=1', '/p?id=2'],
  ['/p?a=x&b=y', '/p?b=y&a=x'],
  ['/o/0b9c2a52-7f0e-4c1b-9d55-3c1f6a8e7d21', '/o/5d1e8f60-2a3b-4c7d-8e9f-0a1b2c3d4e5f'],
  ['/blog/12-first-post', '/blog/13-another'],
  ['/#/orders/1', '/#/orders/2'],
  ['/page', '/page#top'],
  ['/login?next=/a', '/login?next=/b'],
])('%s and %s are one route', (...paths) => expect(getRoutes(paths).size).toBe(1));

test.each([
  ['/?page=profile', '/?page=users'],
  ['/account', '/orders'],
  ['/api/v1', '/api/v2'],
  ['/#/profile', '/#/users'],
  ['/admin/user-edit.php', '/admin/edit-tags.php'],
])('%s and %s are two', (...paths) => expect(getRoutes(paths).size).toBe(2));

test('two hundred titles are a few routes', () => {
  const words = [...'abcdefghijklmno'];
  expect(getRoutes(words.flatMap((a) => words.map((b) => `/posts/on-${a}-and-${b}`))).size).toBe(5);
});

const getReason = (path, more) =>
  getSkipReason({ url: HOME + path, text: '', sends: false, downloads: false, ...more }, [
    parsePattern('/reports/*'),
  ]);

test.each([
  ['/users/sign_out', {}, /logout/],
  ['/index.php?do=logout', {}, /logout/],
  ['/bye', { text: 'Abmelden' }, /logout/],
  ['/posts/3/delete', {}, /change/],
  ['/posts/3?op=removeItem', {}, /change/],
  ['/x/3', { text: 'Löschen' }, /change/],
  ['/x/3', { sends: true }, /marked/],
  ['/x?_wpnonce=1a', {}, /nonce/],
  ['/x?k=9f8e7d6c5b4a3f2e', {}, /nonce/],
  ['/reports/annual', {}, /excluded/],
  ['/manual.pdf', {}, /file/],
])('passes over %s %o', (path, more, reason) => expect(getReason(path, more)).toMatch(reason));

test.each([
  ['/news', {}],
  ['/addresses', {}],
  ['/profile/edit', {}],
  ['/login?next=%2Fposts%2F3%2Fdelete', {}],
  ['/order?id=9f8e7d6c5b4a3f2e', {}],
  ['/posts/3', { text: 'How to remove a stain from wool' }],
])('follows %s %o', (path, more) => expect(getReason(path, more)).toBeUndefined());
