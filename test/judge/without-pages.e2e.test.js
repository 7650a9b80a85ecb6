import { expect, test } from 'vitest';
import { withPage } from '../hurry/pages.js';
import { simulateQuery } from '../cases/serve.js';
import {
  createApi,
  expectFound,
  expectFindings,
  judgeInChromium,
  createPetition,
} from './support.js';

const OPTIONS = { rounds: 2 };
const SIGN = {
  users: 2,
  before: [{ open: '/' }],
  race: [{ click: 'Sign' }],
  after: [{ get: '/petition' }],
};
const button = (body = '{}') => `<button onclick="send('POST', '/sign', ${body})">Sign</button>`;

const split = ({ checks }) => ({
  withoutPages: checks.filter((check) => check.withoutPages).length,
  inBrowsers: checks.filter((check) => !check.withoutPages && check.kind !== 'read').length,
});

test('a click whose request is always the same is confirmed by that request alone', async () => {
  const report = await judgeInChromium(withPage(button(), '', createPetition()), SIGN, OPTIONS);
  const finding = expectFound(report, 'lost-update');
  expect(finding).toMatchObject({ rounds: [2], message: expect.stringContaining('without their') });
  expect(split(report).withoutPages).toBeGreaterThan(5);
  expect(split(report).inBrowsers).toBeLessThan(5);
});

test("so is one of a page's own calls", async () => {
  let last = 0;
  const app = createApi()
    .get('/menu', (req, res) => res.json([]))
    .post('/tickets', async (req, res) => {
      const ticket = last + 1;
      await simulateQuery(3);
      res.json({ ticket: (last = ticket) });
    });
  const page = withPage('', `fetch('/menu').then(() => send('POST', '/tickets'))`, app);
  const sent = [];
  const onRound = ({ record }) => record.check?.withoutPages && sent.push(...record.exchanges);
  const report = await judgeInChromium(
    page,
    { users: 2, race: [{ get: '/' }] },
    { ...OPTIONS, onRound },
  );
  expect(expectFound(report, 'duplicate-value').message).toContain('without their');
  expect(new Set(sent.map(({ request }) => new URL(request.url).pathname))).toEqual(
    new Set(['/tickets']),
  );
});

test('a request with a new token each time is checked in browsers', async () => {
  const app = withPage(button('{ token: Math.random() }'), '', createPetition());
  const report = await judgeInChromium(app, SIGN, { ...OPTIONS, rounds: 3 });
  expectFound(report, 'lost-update');
  expect(split(report).withoutPages).toBe(0);
});

test('a bug that needs its page is still confirmed in browsers', async () => {
  let opened = 0;
  const app = createApi().get('/', (req, res, next) => (opened++, next()));
  app.use(createPetition({ isRacy: () => opened-- > 0 }));
  app.get('/reset', (req, res) => res.json((opened = 0)));
  const scenario = { ...SIGN, reset: [{ get: '/reset' }] };
  const report = await judgeInChromium(withPage(button(), '', app), scenario, {
    ...OPTIONS,
    rounds: 3,
  });
  expect(expectFound(report, 'lost-update').message).not.toContain('without their');
  expect(split(report).withoutPages).toBe(5);
});

test('a count that was lost only in the first rounds is no failure', async () => {
  let signed = 0;
  const app = withPage(button(), '', createPetition({ isRacy: () => signed++ < 4 }));
  expectFindings(await judgeInChromium(app, SIGN, OPTIONS), 'clean', ['note lost-update']);
});
