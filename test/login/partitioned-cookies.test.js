import { expect, onTestFinished, test } from 'vitest';
import { getCookiesForMirror } from '../../server/gate/http/mirror-cookies.ts';
import { run } from '../../server/run/run.ts';
import { moveState } from '../../server/scenario/index.ts';
import { launchChromium } from '../support/browser.js';
import {
  COOKIES,
  createCookie,
  EXPECTED_COOKIES,
  expectPartitionsKept,
  saveState,
  startCookieTarget,
} from './partitioned-cookies.js';

async function runWithState(state) {
  const { url } = await startCookieTarget();
  return run({ url, browser: 'light', tabs: 2, rounds: 1, storageState: [saveState(state)] });
}

test('Playwright itself sends the cookies that the other tests expect', async () => {
  const { url, getCookies } = await startCookieTarget();
  const browser = await launchChromium();
  onTestFinished(() => browser.close());
  const page = await browser.newPage({ storageState: saveState({ cookies: COOKIES }) });
  await page.goto(`${url}renew`);
  await page.goto(url);
  expect({ '/renew': getCookies('/renew'), '/': getCookies('/') }).toEqual(EXPECTED_COOKIES);
});

test.for(['light', 'chromium'])('%s tabs send a cookie only in its partition', async (browser) => {
  const { warnings } = await expectPartitionsKept(browser);
  expect(warnings.join()).not.toMatch(/storage state|partitioned/);
});

test("joined tabs get only the cookies of the target's partition", () => {
  const lines = getCookiesForMirror(COOKIES, 'http://localhost:8080');
  expect(lines.map((line) => /(\w+)=old/.exec(line)[1])).toEqual(['plain', 'own']);
});

test('--target moves a partition with its site, and leaves other partitions withheld', () => {
  const state = { cookies: [COOKIES[1], COOKIES[5]], origins: [] };
  const getKeys = (to) =>
    moveState(state, { from: 'http://localhost:8080', to }).cookies.map(
      ({ partitionKey, secure }) => [partitionKey, secure],
    );
  const withheld = ['https://other.example', true];
  expect(getKeys('https://app.shop.com')).toEqual([['https://shop.com', true], withheld]);
  expect(getKeys('http://web:8080')).toEqual([[undefined, false], withheld]);
});

test('a warning names each field that is not carried, and none of their values', async () => {
  const { warnings } = await runWithState({
    cookies: [{ ...createCookie('a'), priority: 'High' }],
    origins: [
      { origin: 'http://localhost', localStorage: [], indexedDB: [{ name: 'a' }], opfs: [{}] },
    ],
    credentials: [{ privateKey: 'key' }],
    unused: [],
  });
  expect(warnings).toContain(
    'The storage state ann.json has fields that Startgate does not carry: cookies[].priority, origins[].opfs, credentials.',
  );
});

test("a warning says when all of the target's cookies are in other partitions", async () => {
  const { warnings } = await runWithState({ cookies: COOKIES.slice(2) });
  expect(warnings).toContainEqual(expect.stringContaining('are partitioned'));
});

test.for([createCookie('a', 'not a URL'), { ...COOKIES[1], secure: false }])(
  'a partitioned cookie that a browser would reject is bad input (%#)',
  async (cookie) => {
    await expect(runWithState({ cookies: [cookie] })).rejects.toThrow(/cookie 1 is partitioned/);
  },
);
