import { expect, it } from 'vitest';
import { Phrases } from '../../server/findings/text/phrases.ts';

const found = (phrases, text) =>
  new Phrases(phrases.map((phrase) => [phrase, phrase]))
    .findMatches(text)
    .flatMap(({ values }) => values);

it.each([
  ['starts with punctuation', '(a+b)', 'so (A+B) is'],
  ['ends in a sigma', 'ΟΔΟΣ', 'ΟΔΟΣ.Α'],
  ['is very long', '7'.repeat(70_000), `is ${'7'.repeat(70_000)} here`],
])('finds a phrase that %s', (_, phrase, text) => {
  expect(found([phrase], text)).toEqual([phrase]);
});

it('finds one of thousands of phrases', () => {
  const names = Array.from({ length: 5000 }, (_, at) => `member${at}`);
  expect(found(names, 'Hello, member4321')).toEqual(['member4321']);
});
