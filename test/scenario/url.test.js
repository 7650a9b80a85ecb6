import { expect, test } from 'vitest';
import { InputError } from '../../protocol/errors.ts';
import {
  fillStep,
  getNavigableUrl,
  parseUrl,
  createScenarioFromUrl,
} from '../../server/scenario/index.ts';
import { getError } from './support.js';

test.each([
  ['localhost:8080/cart', 'http://localhost:8080/cart'],
  ['localhost', 'http://localhost/'],
  ['u1.localhost/a', 'http://u1.localhost/a'],
  ['192.168.1.5', 'http://192.168.1.5/'],
  ['shop.example', 'https://shop.example/'],
  ['shop.example:80', 'http://shop.example/'],
  ['shop.example:443/a', 'https://shop.example/a'],
  ['web:3000', 'http://web:3000/'],
  ['  HTTP://Shop.Example/a b#top\n', 'http://shop.example/a%20b'],
  ['[::1]:8080', 'http://[::1]:8080/'],
  ['::1', 'http://[::1]/'],
  ['café.example/thé', 'https://xn--caf-dma.example/th%C3%A9'],
])('%j is read as %s', (text, url) => {
  expect(parseUrl(text)).toEqual({ url });
});

test.each(['http://ann:p%40ss:é@localhost:8080/', 'ann:p@ss:é@localhost:8080'])(
  'the credentials in %s become a Basic value',
  (text) => {
    const authorization = `Basic ${Buffer.from('ann:p@ss:é').toString('base64')}`;
    expect(parseUrl(text)).toEqual({ url: 'http://localhost:8080/', authorization });
  },
);

test.each([
  ...['javascript:alert(1)', 'javascript:1', 'file:///etc/hosts', 'mailto:ann@shop.example'],
  ...['ftp://shop.example', 'ws://localhost:1', 'not a url', '', 'shop', '8080', '/cart'],
  ...['http://', 'localhost:99999', 'http://localhost/\r\nX: 1', `localhost/${'a'.repeat(9000)}`],
])('text that is no web address is refused (%#)', (text) => {
  expect(() => parseUrl(text)).toThrow(InputError);
  expect(() => getNavigableUrl(text)).toThrow(InputError);
});

test.each([
  'ftp://ann:hunter2@shop.example',
  'http://ann:hun/ter2@shop.example',
  'http://ann:hunter2',
])('the refusal of %s does not show the password', (text) => {
  expect(getError(() => parseUrl(text)).message).not.toMatch(/hun|ter2/);
});

test('a navigable URL is given back as typed, or completed with its fragment kept', () => {
  expect(getNavigableUrl('http://a:b@Shop.example#top')).toBe('http://a:b@Shop.example#top');
  expect(getNavigableUrl(' localhost:8080#top')).toBe('http://localhost:8080/#top');
});

test('braces in a URL given for a run are not placeholders', () => {
  const { race, target } = createScenarioFromUrl('localhost:8080/?q={{name}}');
  expect(fillStep(race[0], target, { name: 'ann' }).url).toBe('http://localhost:8080/?q={{name}}');
});
