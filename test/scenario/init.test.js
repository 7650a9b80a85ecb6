import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { InputError } from '../../protocol/errors.ts';
import { initScenario } from '../../server/cli/init.ts';
import { fillStep, loadScenario, parseUrl } from '../../server/scenario/index.ts';
import { createDirectoryWith, parseText } from './support.js';

function start(url, options = {}, cwd = createDirectoryWith()) {
  const stdout = new PassThrough();
  initScenario(url, options, { stdout, cwd });
  const file = join(cwd, options.out ?? 'startgate.yaml');
  return { file, text: readFileSync(file, 'utf8'), said: String(stdout.read()) };
}

test.each([
  'localhost:8080',
  'https://shop.example//a b?q={{x}}#top',
  'ann:p%40ss@[::1]:8080/cart',
])('the starter for %s races that URL as written', (address) => {
  const { file, said } = start(address);
  const { race, target, authorization } = loadScenario(file, {});
  expect({ url: fillStep(race[0], target, {}).url, authorization }).toEqual(parseUrl(address));
  expect(said).toContain('startgate run startgate.yaml');
});

test("the starter's comments are valid once uncommented", () => {
  const text = start('localhost:8080')
    .text.replace('users: 5', '')
    .replace(/^# (?= |\w+:)/gm, '');
  const scenario = parseText(text, { env: { ALICE_PASSWORD: 'a', BOB_PASSWORD: 'b' } });
  expect([scenario.users, scenario.race, scenario.thresholds].map((list) => list.length)).toEqual([
    2, 3, 1,
  ]);
});

test('the starter points editors at a schema that exists', () => {
  const { file, text } = start('localhost:8080', { out: 'shop.yaml' });
  const schema = new URL(/\$schema=(\S+)/.exec(text)[1], pathToFileURL(file));
  expect(JSON.parse(readFileSync(schema, 'utf8')).title).toBe('Startgate scenario');
});

test('a file that exists is left alone', () => {
  const cwd = createDirectoryWith({ 'startgate.yaml': 'mine' });
  expect(() => start('localhost:8080', {}, cwd)).toThrow('it exists already');
  expect(readFileSync(join(cwd, 'startgate.yaml'), 'utf8')).toBe('mine');
});

test('a bad URL or a missing directory is bad input', () => {
  expect(() => start('not a url')).toThrow(InputError);
  expect(() => start('localhost:8080', { out: 'no/such.yaml' })).toThrow(
    'directory does not exist',
  );
});
