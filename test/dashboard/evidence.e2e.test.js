import { readFileSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { run } from '../../server/library/index.ts';
import { startTarget, startTestShop } from '../support/servers.js';
import {
  getButton,
  countElements,
  getRadio,
  getRegion,
  saveDownload,
  getText,
  useDashboard,
} from './open-dashboard.js';

const dashboard = useDashboard();

/** The coupon example with nothing said of the right result, run from outside the dashboard. */
async function raceCoupon(fixed) {
  const { login, before, race, after } = parse(
    readFileSync('examples/coupon.yaml', 'utf8'),
    (key, value) => (key === 'expect' ? undefined : value),
  );
  const { url: target } = await startTestShop(fixed);
  const scenario = { target, users: 'examples/users.csv', login, before, race, after };
  return run({ scenario, browser: 'light', rounds: 4, history: true });
}

async function openDashboardPage(hash, options) {
  const page = await dashboard.open(undefined, options);
  await page.getByText('Connected').waitFor();
  await page.evaluate((to) => (location.hash = to), hash);
  return page;
}

test('a finding tells who sent what, and its scenario is copied, saved and run', async () => {
  const { id, findings } = await raceCoupon(false);
  const page = await openDashboardPage(`/runs/${id}`, {
    permissions: ['clipboard-read', 'clipboard-write'],
  });
  await page.getByRole('link', { name: 'Limit overrun' }).click();
  const story = getRegion(page, 'What happened');
  await getText(story.getByRole('list', { name: 'Steps' })).toMatch(
    /Before.*Race\s+POST \/coupon each user, 3 at once/s,
  );
  const side = (name) => story.getByRole('group', { name });
  await countElements(side('Together').getByRole('img')).toBe(6);
  await countElements(side('One at a time').getByText('409', { exact: true })).toBeGreaterThan(0);
  const evidence = getRegion(page, 'Evidence');
  const highlightedText = async () => (await evidence.locator('.offending').allInnerTexts()).join();
  await expect.poll(highlightedText).toMatch(/£(9|14)\.00.*£19\.00/s);
  expect(await evidence.innerText()).not.toMatch(/<style|font-family/);
  const { scenario, evidence: occurrences } = findings.find(({ kind }) => kind === 'overrun');
  await getRadio(page, `Round ${occurrences[1].round}`).check();
  await getText(side('Together')).toContain(`Round ${occurrences[1].round}`);
  await expect.poll(highlightedText).toMatch(/£(9|14)\.00/);
  expect(await story.innerText()).not.toContain(', in round ');

  await getButton(page, 'Copy').click();
  await getButton(page, 'Copied').waitFor();
  expect(await page.evaluate(() => navigator.clipboard.readText())).toBe(scenario);
  expect(await saveDownload(page, 'Save')).toEqual({ name: 'overrun.yaml', text: scenario });

  await getButton(page, 'Run').click();
  await page.getByLabel("alice's password").fill('wonder');
  await page.getByLabel("bob's password").fill('builder');
  await getButton(page, 'Start the run').click();
  const heading = page.getByRole('heading', { level: 1 }).filter({ hasText: /, again$/ });
  await heading.filter({ hasNotText: /^Running/ }).waitFor({ timeout: 300_000 });
  await getText(heading).toBe('Found Limit overrun, again');
});

test('a comparison shows its changes whole on a phone', async () => {
  const [before, after] = [await raceCoupon(false), await raceCoupon(true)];
  const page = await openDashboardPage(`/compare/${before.id}/${after.id}`, {
    viewport: { width: 360, height: 700 },
  });
  await page.getByRole('row', { name: /Limit overrun/ }).waitFor();
  const overflows = await page
    .locator('.table')
    .evaluateAll((all) => all.map((item) => item.scrollWidth > item.clientWidth));
  expect(overflows).toEqual([false, false]);
});

test('a long user name leaves the request in view, and a field is shown as code', async () => {
  let balance = 0;
  const { url: target } = await startTarget(async ({ method }, response) => {
    const previous = balance;
    await setTimeout(30);
    if (method === 'POST') balance = previous + 10;
    response.setHeader('Content-Type', 'application/json');
    response.end(JSON.stringify(method === 'POST' ? {} : { balance }));
  });
  const users = ['a', 'b'].map((suffix) => ({ name: `${'long.name.'.repeat(5)}${suffix}` }));
  const scenario = { target, users, race: [{ post: '/deposit' }], after: [{ get: '/balance' }] };
  const { id, findings } = await run({ scenario, browser: 'light', rounds: 5, history: true });
  expect(findings[0].message).toContain('`balance`');
  const page = await openDashboardPage(`/runs/${id}/findings/${findings[0].id}`);
  const request = getRegion(page, 'What happened').locator('.sent-name code').first();
  await getText(request).toBe('POST /deposit');
  expect(await request.evaluate((code) => code.scrollWidth <= code.clientWidth)).toBe(true);
  expect(await page.locator('main').innerText()).not.toContain('`');
});
