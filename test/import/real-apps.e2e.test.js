import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { getHeaderValue } from '../../protocol/headers.ts';
import { run } from '../../server/run/run.ts';
import { createRealApp } from '../real/real-app.js';
import { launchChromium } from '../support/browser.js';
import { runCli, createTempDirectory } from '../support/cli.js';

let browser;
beforeAll(async () => void (browser = await launchChromium()));
afterAll(() => browser.close());

const PASSWORD = 'input[type=password]';
/** A write in each app, and what its response has only if the app took it. */
const WRITES = {
  django: {
    path: '/admin/auth/user/2/change/',
    field: '#id_first_name',
    button: '[name=_save]',
    taken: /^302 \/admin\/auth\/user\/$/,
  },
  wordpress: {
    path: '/wp-admin/profile.php',
    field: '#first_name',
    button: '#submit',
    taken: /^302 .*updated=1/,
  },
  dokuwiki: {
    path: '/doku.php?id=notes&do=edit',
    field: '#wiki__text',
    button: '#edbtn__save',
    taken: /^302 .*id=notes$/,
  },
  redmine: {
    path: '/projects/shop/issues/new',
    field: '#issue_subject',
    button: '[name=commit]',
    taken: /^302 .*\/issues\/\d+$/,
  },
};

/** A page of a signed-in tester's. The HAR is written once its context closes. */
async function expectSignedIn({ target, loginPage, users: [{ name, password }] }, har) {
  const context = await browser.newContext({ baseURL: target, recordHar: har && { path: har } });
  const page = await context.newPage();
  // WordPress moves the focus after it has loaded, and its admin asks other sites for pictures.
  await context.route(
    (url) => url.origin !== target,
    (route) => route.abort(),
  );
  await page.goto(loginPage, { waitUntil: 'networkidle' });
  await page.locator(`form:has(${PASSWORD}) input[type=text]`).fill(name);
  await page.locator(PASSWORD).fill(password);
  await Promise.all([page.waitForNavigation(), page.locator(PASSWORD).press('Enter')]);
  return page;
}

async function scenarioFrom(cwd, file) {
  expect(await runCli(['init', '--from', file], { cwd })).toMatchObject({ status: 0, stderr: '' });
  return join(cwd, 'startgate.yaml');
}

test.for(Object.entries(WRITES))(
  'a HAR of a write in %s becomes a scenario that every round accepts',
  async ([name, { path, field, button, taken }], context) => {
    const app = await createRealApp(context, name);
    const cwd = createTempDirectory();
    const page = await expectSignedIn(app, join(cwd, 'a.har'));
    await page.goto(path);
    await page.fill(field, 'Recorded');
    await Promise.all([page.waitForNavigation(), page.click(button)]);
    const cookies = await page.context().cookies();
    await page.context().close();

    const scenario = await scenarioFrom(cwd, 'a.har');
    const text = readFileSync(scenario, 'utf8');
    const secrets = cookies.map(({ value }) => value).filter(({ length }) => length > 20);
    for (const secret of [...secrets, app.users[0].password]) expect(text).not.toContain(secret);
    const rounds = [];
    const report = await run({
      scenario,
      browser: 'light',
      rounds: 3,
      checks: false,
      settleMs: 0,
      onRound: ({ record }) => record.kind === 'race' && rounds.push(record),
    });
    expect(report.rounds.map(({ counted }) => counted)).toEqual([true, true, true]);
    for (const { exchanges } of rounds) {
      const responses = exchanges
        .filter(({ phase, role }) => phase === 'race' && role === 'step')
        .map(
          ({ response }) => `${response.status} ${getHeaderValue(response.headers, 'location')}`,
        );
      expect(responses).toContainEqual(expect.stringMatching(taken));
    }
  },
);

test("Redmine's Watch, copied as cURL, finds that a user can watch twice", async (context) => {
  const app = await createRealApp(context, 'redmine');
  const page = await expectSignedIn(app);
  await page.goto('/issues/1');
  const copied = [];
  for (const name of ['Watch', 'Unwatch', 'Watch']) {
    const sent = page.waitForRequest(/watchers\/watch/);
    await page.getByRole('link', { name, exact: true }).first().click();
    const request = await sent;
    await request.response();
    const headers = Object.entries(await request.allHeaders()).map(([key, value]) =>
      key === 'cookie' ? `-b '${value}'` : `-H '${key}: ${value}'`,
    );
    copied.push(
      [`curl '${request.url()}'`, `-X '${request.method()}'`, ...headers].join(' \\\n  '),
    );
  }
  await page.context().close();
  const [, unwatch, watch] = copied;
  // Watching works only once, so each round needs a way back: the Unwatch command, or a reset.
  for (const [commands, beforeRound] of [
    [[unwatch, watch], undefined],
    [[watch], () => app.query('DELETE FROM watchers')],
  ]) {
    const cwd = createTempDirectory();
    writeFileSync(join(cwd, 'watch.curl'), commands.join(' ;\n'));
    const scenario = await scenarioFrom(cwd, 'watch.curl');
    const options = { browser: 'light', rounds: 40, settleMs: 0, beforeRound };
    const { verdict, rounds } = await run({ scenario, ...options });
    expect([verdict, rounds.every(({ counted }) => counted)]).toEqual(['found', true]);
  }
});
