import { expect, test } from 'vitest';
import { startServer } from '../../server/admin/serve.ts';
import {
  getButton,
  getRadio,
  getRegion,
  getText,
  useDashboard,
} from '../dashboard/open-dashboard.js';
import { createTempDirectory, startCli } from '../support/cli.js';
import { startScreen } from '../support/screen.js';
import { createTheatre } from './support.js';
import { PASSWORD } from './theatre.js';

const TIMEOUT = { timeout: 180_000 };
const dashboard = useDashboard();

test(
  'a person uses the app in a launched window, and closing it starts the races',
  TIMEOUT,
  async (context) => {
    const { env, press } = await startScreen(context);
    const { args } = await createTheatre(context, { isFixed: true });
    const cli = startCli([...args, '--yes', '--settle', '0'], { env });
    await cli.printed(/Use the app in the browser/);
    // Nothing signals that the page has been painted, so the form is filled in until it is sent.
    const signIn = async () => {
      await press('mousemove', '400', '400', 'click', '1');
      await press('type', `alice\t${PASSWORD}\n`);
      return cli.stdout;
    };
    await expect
      .poll(signIn, { interval: 3000, timeout: 90_000 })
      .toContain('POST /login  +sessions');
    // A key press may be lost while the page navigates.
    const closeWindow = () => press('key', 'ctrl+w').then(() => cli.stdout);
    await expect.poll(closeWindow, { interval: 1000, timeout: 60_000 }).toContain('Racing');
    expect(await cli.ended).toMatchObject({
      status: 0,
      stdout: expect.stringMatching(/clean +POST \/login twice/),
    });
  },
);

test('a tester is recorded, and Find races fills the grid', TIMEOUT, async (context) => {
  const { options } = await createTheatre(context);
  const { url, ...databaseOptions } = options;
  const env = { ...process.env, STARTGATE_HOME: createTempDirectory() };
  const hub = await startServer({ port: 0, env, ...databaseOptions });
  context.onTestFinished(() => hub.close());
  const page = await dashboard.open(hub.adminLink);
  const tester = await dashboard.browser.newPage();
  context.onTestFinished(() => Promise.all([page.close(), tester.close()]));
  await tester.goto(hub.tabLink);
  await page.getByRole('list', { name: 'Tabs' }).getByRole('listitem').waitFor();

  await getRadio(page, 'Discover').click();
  await page.getByLabel('Target URL').fill(url);
  await page.getByLabel('Requests never to send again').fill('POST /login, POST /shows');
  await page.getByLabel('This is a test copy').check();
  await getButton(page, 'Record').click();
  const [appPage] = await Promise.all([
    tester.context().waitForEvent('page'),
    tester.locator('a[href*="enter?pass="]').click(),
  ]);
  await appPage.locator('[name=name]').fill('alice');
  await appPage.locator('[name=password]').fill(PASSWORD);
  for (const name of ['Sign in', 'Create', 'Follow']) await getButton(appPage, name).click();
  const writes = getRegion(page, 'Writes');
  await getText(writes).toMatch(/POST \/shows\/1\/follows\s+\+follows/);

  await getButton(page, 'Find races').click();
  await getRegion(page, 'Run')
    .getByRole('heading', { name: /^Found/ })
    .waitFor({ timeout: 120_000 });
  await getText(getRegion(page, 'Run')).toContain('Raced 1 of 1 pair. 1 failure.');
  await getButton(writes, 'POST /shows/1/follows twice: found').click();
  await getText(writes).not.toContain('It is excluded.');
  await writes.getByRole('link', { name: 'duplicate:follows' }).click();
  await getText(page.locator('main')).toMatch(/INSERT INTO follows.*It reproduced the finding/s);
});
