import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { LeakScreen } from '../../server/findings/text/leak-screen.ts';
import { PageTemplate } from '../../server/findings/text/page-template.ts';

const ADDRESSES = { ann: 'ann@example.test', anna: 'anna@example.test', zoë: 'zoë@example.test' };
const createScreen = () =>
  new LeakScreen(Object.entries(ADDRESSES).map(([user, text]) => ({ text, owners: [user] })));
const createRows = (count, from = 0) =>
  Array.from({ length: count }, (_, index) => `<li class="row">Item ${from + index}</li>`);
const findSuspects = (screen, reader, text, request = '') =>
  screen.findSuspects(reader, 0, { body: Buffer.from(text) }, () => request);

test("another user's text is found wherever it is put in a page that the screen has learned", () => {
  const escapes = [
    (text) => text,
    (text) => text.replace('@', '&#64;').replace('ë', '&euml;'),
    (text) => text.replace('ë', '\\u00eb').toUpperCase().replace('\\U', '\\u'),
    encodeURIComponent,
  ];
  const property = fc.property(
    fc.nat(200),
    fc.constantFrom('anna', 'zoë'),
    fc.constantFrom(...escapes),
    fc.array(fc.nat(200), { maxLength: 30 }),
    (index, owner, escape, changes) => {
      const screen = createScreen();
      const rows = [`<b>${ADDRESSES.ann}</b>`, ...createRows(200)];
      for (const change of changes) {
        expect(
          findSuspects(screen, 'ann', rows.toSpliced(change, 1, `<i>${change}</i>`).join('')),
        ).toEqual([]);
      }
      const leaking = rows.toSpliced(index, 0, `<u>${escape(ADDRESSES[owner])}</u>`).join('');
      expect(findSuspects(screen, 'ann', leaking).map((suspect) => suspect.owner)).toContain(owner);
    },
  );
  fc.assert(property, { numRuns: 60, seed: 1 });
});

test('a text that every response has had is still found, as from a cache', () => {
  const screen = createScreen();
  const page = [...createRows(50), ADDRESSES.anna, ...createRows(50, 50)].join(' ');
  for (let count = 0; count < 5; count++) expect(findSuspects(screen, 'anna', page)).toEqual([]);
  expect(findSuspects(screen, 'ann', page)).toMatchObject([{ owner: 'anna' }]);
});

test("a name in a list of members has another signature than one in its reader's place", () => {
  const screen = createScreen();
  const getSignatures = (greeted, request) =>
    findSuspects(
      screen,
      'ann',
      `<p>You are <b>${greeted}</b>${createRows(9).join('')}<ul><li>${ADDRESSES.anna}</ul>`,
      request,
    ).map(({ signature }) => signature);
  const usual = getSignatures(ADDRESSES.ann);
  expect(getSignatures(ADDRESSES.anna).filter((each) => !usual.includes(each))).not.toEqual([]);
  expect(getSignatures(ADDRESSES.ann, ADDRESSES.anna)).not.toEqual(usual);
});

test('only what differs is searched, once the template has been learned', () => {
  let searchedBytes = 0;
  const template = new PageTemplate(
    (_body, start, end) => ((searchedBytes += end - start), []),
    20,
  );
  const render = (number) =>
    Buffer.from([...createRows(2000), number ** 3, ...createRows(2000, 2000), number].join(' '));
  for (let number = 0; number < 20; number++) template.findMatches(render(number));
  searchedBytes = 0;
  template.findMatches(render(12_345));
  expect(searchedBytes).toBeLessThan(200);
});

test('a large page that is new each time is searched whole', () => {
  const screen = createScreen();
  const render = (seed) =>
    Array.from({ length: 3000 }, (_, index) => `<p>${(seed * 7919 + index) ** 2}</p>`);
  for (const seed of [1, 2, 3])
    expect(findSuspects(screen, 'ann', render(seed).join(''))).toEqual([]);
  const leaking = render(4).toSpliced(1500, 0, 'an<!-- -->na@example.test').join('');
  expect(findSuspects(screen, 'ann', leaking)).toMatchObject([{ owner: 'anna' }]);
});
