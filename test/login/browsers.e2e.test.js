import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { run, scan } from '../../server/library/index.ts';
import { needsFirefox } from '../support/browser.js';
import { createTempDirectory } from '../support/cli.js';
import { connectAdmin, startHub } from '../support/hub.js';
import { useTesters } from '../tabs/testers.js';
import { startSingleSignOn, WITH_TOKEN } from './single-sign-on.js';

const openTabs = useTesters();

test.for(['chromium', 'firefox'])(
  '%s sends the token that its page stored',
  async (browser, context) => {
    if (browser === 'firefox') needsFirefox(context);
    const app = await startSingleSignOn();
    const login = [{ open: '/back?code=ann' }, { wait: 'Welcome' }];
    // Past six tabs, Chromium has the page in another profile than the first request.
    const race = [{ ...WITH_TOKEN[0], times: browser === 'chromium' ? 6 : 2 }];
    const scenario = { target: app.url, users: 1, login, race };
    expect((await run({ scenario, browser, rounds: 1 })).verdict).toBe('clean');
    expect(new Set(app.calls)).toEqual(new Set(['ann']));
  },
);

test('a joined tab takes copied cookies, and sends the token that its page stored', async () => {
  const app = await startSingleSignOn();
  const hub = await startHub();
  const [tab] = await openTabs(hub, 1);
  const admin = await connectAdmin(hub);
  await admin.ready(1);
  await admin.ask('offer sign in', { url: `${app.url}back?code=ann` });
  const opened = tab.context().waitForEvent('page');
  await tab.getByRole('link', { name: /Sign in to/ }).click();
  const window = await opened;
  await window.getByText('Welcome').waitFor();
  await window.close();
  const fire = (more) =>
    admin.run({
      scenario: JSON.stringify({ target: app.url, users: 1, race: WITH_TOKEN, ...more }),
      keepCookies: !more,
      rounds: 1,
      dwellMs: 0,
    });
  expect((await fire()).verdict).toBe('clean');
  expect(new Set(app.calls)).toEqual(new Set(['ann']));

  await admin.ready(1);
  const login = { cookies: `sid=${app.signIn('bob')}` };
  const race = [{ post: '/', json: {}, times: 2, expect: { contains: 'Hello bob' } }];
  expect((await fire({ login, race })).verdict).toBe('clean');
});

test('a scan signs in with saved states, and says when they have expired', async () => {
  const app = await startSingleSignOn();
  const directory = createTempDirectory();
  const storageState = ['annabel', 'robert'].map((name) => {
    writeFileSync(join(directory, `${name}.json`), JSON.stringify(app.stateOf(name)));
    return join(directory, `${name}.json`);
  });
  const { routes } = await scan({ url: app.url, storageState });
  expect(routes).toContainEqual(
    expect.objectContaining({ route: '/', as: 'user', verdict: 'clean' }),
  );
  app.sessions.clear();
  const { reason } = await scan({ url: app.url, storageState });
  expect(reason).toContain(`startgate login ${app.origin}`);
});
