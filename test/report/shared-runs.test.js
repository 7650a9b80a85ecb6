import { createHash } from 'node:crypto';
import * as fc from 'fast-check';
import { expect, it } from 'vitest';
import { Blocks } from '../../server/findings/bodies/blocks.ts';
import { BaseTexts } from '../../server/support/base-texts.ts';
import { findDifferences, findSharedRuns } from '../../server/support/shared-runs.ts';

const hash = (seed) => createHash('sha1').update(String(seed)).digest('hex');
const rows = (amount, cell) =>
  Array.from({ length: amount }, (_, n) => `<li>${cell(n)}</li>`).join('');
const unshared = (base, text) =>
  text.length - findSharedRuns(base, text).reduce((sum, { length }) => sum + length, 0);

it('gives runs that are in both texts, and blocks that make up the text, whatever was changed', () => {
  const edit = fc.tuple(fc.nat(9000), fc.nat(3000), fc.string({ unit: 'binary', maxLength: 200 }));
  const property = fc.property(fc.integer({ min: 1, max: 200 }), fc.array(edit), (kinds, edits) => {
    const base = rows(200, (n) => hash(n % kinds));
    const text = edits.reduce(
      (t, [at, cut, put]) => t.slice(0, at) + put + t.slice(at + cut),
      base,
    );
    let done = 0;
    for (const { at, from, length } of findSharedRuns(base, text)) {
      expect(at).toBeGreaterThanOrEqual(done);
      expect(text.slice(at, at + length)).toBe(base.slice(from, from + length));
      done = at + length;
    }
    expect(done).toBeLessThanOrEqual(text.length);

    const splitter = new Blocks();
    splitter.split('page', base);
    const blocks = splitter.split('page', text);
    expect(blocks.map((block) => block.text).join('')).toBe(text);
    expect(new Set(blocks).size).toBe(blocks.length);
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

it.each([
  ['distinct', hash],
  ['nearly equal', (n) => `${'the same words '.repeat(10)}${n}`],
  ['equal', () => 'the same words'],
])('leaves little but the changes among %s rows', (_, cell) => {
  const list = rows(3000, cell);
  const page = (name, extra) => `${list}Hello, ${name}${list}${extra}${list}`;
  const extra = rows(500, (n) => hash(-n));
  expect(unshared(page('alice', extra), page('bob', ''))).toBeLessThan(200);
  expect(unshared(page('bob', ''), page('alice', extra))).toBeLessThan(extra.length + 200);

  const splitter = new Blocks();
  const known = new Set(splitter.split('page', page('bob', '')));
  const ownBlocks = splitter
    .split('page', page('alice', extra))
    .filter((block) => !known.has(block));
  expect(ownBlocks.map((block) => block.text).join('').length).toBeLessThan(extra.length + 12_000);
});

it('counts the place of a deletion as a difference', () => {
  const runs = [
    { at: 0, from: 0, length: 100 },
    { at: 100, from: 150, length: 100 },
  ];
  expect(findDifferences(runs, 200, 10)).toContainEqual([90, 110]);
});

it('knows a text again among many others of its length', () => {
  const bases = new BaseTexts();
  const texts = Array.from({ length: 10 }, (_, at) => hash(at).repeat(100));
  const getBase = (text) => bases.match(text, () => ({ text })).base;
  const first = texts.map(getBase);
  for (const [at, text] of texts.entries()) expect(getBase(text)).toBe(first[at]);
});
