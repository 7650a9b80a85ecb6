import { expect, test } from 'vitest';
import { run } from '../../server/library/index.ts';
import { serveCorrectApp, startTarget } from '../support/servers.js';
import {
  countElements,
  getButton,
  getRadio,
  getRegion,
  getText,
  launchTabs,
  useDashboard,
  waitForVerdict,
} from './open-dashboard.js';

const dashboard = useDashboard();

async function dropFile(locator, filename, content) {
  const dataTransfer = await locator.page().evaluateHandle(
    ([name, text]) => {
      const transfer = new DataTransfer();
      transfer.items.add(new File([text], name));
      return transfer;
    },
    [filename, content],
  );
  await locator.dispatchEvent('drop', { dataTransfer });
}

function pasteText(locator, text) {
  return locator.evaluate((element, pasted) => {
    const clipboardData = new DataTransfer();
    clipboardData.setData('text/plain', pasted);
    element.dispatchEvent(
      new ClipboardEvent('paste', { clipboardData, bubbles: true, cancelable: true }),
    );
  }, text);
}

const getValue = (locator) => expect.poll(() => locator.inputValue());

test('a paste or a drop loses no text, and a secret stays with its target', async () => {
  const target = await startTarget(serveCorrectApp);
  const page = await dashboard.open();
  await getRadio(page, 'Scenario').click();
  const editor = page.getByLabel('Scenario text');
  const steps = "race:\n  - get: /\n    headers: { X-Api-Key: '{{password}}' }\n";
  await editor.fill(`target: "${target.url}\nrounds: 2\n${steps}`);
  await page.getByRole('button', { name: /Line 1: The quotation mark .* never closed/ }).waitFor();

  const typed = `# My notes\ntarget: ${target.url}\nrounds: 2\n${steps}`;
  await editor.fill(typed);
  await dropFile(editor, 'photo.png', '\x89PNG\0\0');
  await getText(page.getByRole('alert')).toContain('photo.png is no scenario');
  expect(await editor.inputValue()).toBe(typed);

  await pasteText(editor, "curl http://first.test/pay -d n=1 -b 'sid=4f9a1c7e2b8d4e6fa0c3'");
  await getValue(editor).toContain('first.test');
  const imported = await editor.inputValue();
  const cookieField = page.getByRole('group', { name: 'Secrets' }).getByLabel('COOKIE');
  await getValue(cookieField).toContain('4f9a1c7e2b8d4e6fa0c3');
  await editor.fill(imported.replace('first.test', 'second.test'));
  await getValue(cookieField).toBe('');
  await editor.fill(imported);
  await getButton(page, 'Undo').click();
  await getValue(editor).toBe(typed);
  await getButton(page, 'Redo').click();
  await getValue(cookieField).toContain('4f9a1c7e2b8d4e6fa0c3');
  await getButton(page, 'Undo').click();

  const csv = 'name,password\nann,tulip-17\nben,crocus-42\n';
  await dropFile(editor, 'users.csv', csv);
  await getValue(editor).toMatch(/^# My notes.*race:.*name: ann.*name: ben/s);
  await page.getByText('No errors found').waitFor();
  expect(await page.evaluate(() => JSON.stringify(sessionStorage))).not.toContain('tulip');
  await launchTabs(page, 2, 'light');
  await waitForVerdict(page, () => getButton(page, 'Fire').click());
  const keys = new Set(target.seen.flatMap(({ headers }) => headers['x-api-key'] ?? []));
  expect(keys).toEqual(new Set(['tulip-17', 'crocus-42']));

  await getRadio(page, 'Scan').click();
  const accounts = page.getByLabel('Accounts, as CSV');
  await accounts.fill('name,password\ncarol,');
  await dropFile(accounts, 'users.csv', csv);
  await getValue(accounts).toBe(csv);
  await getButton(getRegion(page, 'Target'), 'Undo').click();
  await getValue(accounts).toBe('name,password\ncarol,');
});

test('History deletes only the selected rows that are on screen', async () => {
  const { url } = await startTarget(serveCorrectApp);
  for (const path of ['kept', 'doomed'])
    await run({ url: url + path, browser: 'light', tabs: 2, rounds: 1, history: true });
  const page = await dashboard.open();
  await page.getByRole('link', { name: 'History' }).click();
  const rows = page.getByRole('list', { name: 'Runs', exact: true }).getByRole('listitem');
  for (const path of ['kept', 'doomed'])
    await rows.filter({ hasText: path }).getByRole('checkbox').check();
  await page.getByLabel('Search runs').fill('doomed');
  await page.getByText('2 selected, 1 not shown').waitFor();
  await getButton(page, 'Delete').click();
  await getText(page.getByRole('dialog')).toMatch(/Delete 1 run\?.*doomed.*kept: 1 selected run/s);
  await getButton(page, 'Delete for good').click();
  await page.getByText('No run matches').waitFor();
  await page.getByLabel('Search runs').fill('');
  await countElements(rows.filter({ hasText: '/kept' })).toBe(1);
});
