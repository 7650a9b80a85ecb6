import { expect, test } from 'vitest';
import { IMPORT_PATH } from '../../protocol/request-export.ts';
import {
  fireRun,
  launchTabs,
  getRegion,
  getText,
  useDashboard,
} from '../dashboard/open-dashboard.js';
import { startTarget } from '../support/servers.js';
import { startEchoTarget } from './echo-target.js';
import { createEntry, createHar } from './support.js';

const dashboard = useDashboard();

/** Pastes a text, or drops it as a file. */
function give(field, text, filename) {
  return field.evaluate(
    (element, [content, name]) => {
      const data = new DataTransfer();
      if (name) data.items.add(new File([content], name));
      else data.setData('text/plain', content);
      const options = { bubbles: true, cancelable: true, clipboardData: data, dataTransfer: data };
      element.dispatchEvent(
        name ? new DragEvent('drop', options) : new ClipboardEvent('paste', options),
      );
    },
    [text, filename],
  );
}

test('a pasted cURL command is fired with its cookie, which stays out of the box', async () => {
  const { url, seen } = await startTarget((_request, response) =>
    response.writeHead(201).end('ok'),
  );
  const page = await dashboard.open();
  await launchTabs(page, 2, 'light');
  await give(page.getByLabel('Target URL'), `curl ${url}buy -b sid=k3J9xQ2mZ7pL -d item=7`);
  const box = page.getByLabel('Scenario text');
  await page.getByText('No errors found.').waitFor();
  expect(await box.inputValue()).toMatch(/cookies: "\{\{env.COOKIE\}\}".*post: \/buy/s);
  expect(await page.evaluate(() => JSON.stringify(sessionStorage))).not.toContain('k3J9');
  expect(await fireRun(page, '', 1)).toBe('Clean');
  expect(new Set(seen.map(({ headers }) => headers.cookie))).toEqual(new Set(['sid=k3J9xQ2mZ7pL']));

  const large = createEntry('GET /list', { reply: 'a'.repeat(5_000_000) });
  await give(box, createHar(large, createEntry('POST /vote')), 'devtools.har');
  await getText(getRegion(page, 'Target')).toContain('The export has no cookies');
  expect(await box.inputValue()).toContain('post: /vote');

  await give(box, "curl https://shop.test -H 'A");
  await getText(page.getByRole('alert')).toContain('cut off');
  expect(await box.inputValue()).toContain('post: /vote');
});

test('a pasted binary body reaches the target unchanged', async () => {
  const { origin, requests } = await startEchoTarget();
  const page = await dashboard.open();
  await launchTabs(page, 2, 'light');
  await give(page.getByLabel('Target URL'), String.raw`curl ${origin} --data-binary $'\x08\x96'`);
  await page.getByText('No errors found.').waitFor();
  await fireRun(page, '', 1);
  expect(new Set(requests.map(({ body }) => body))).toEqual(new Set(['\x08\x96']));
});

test('an error at the start of a large upload is still answered', async () => {
  const page = await dashboard.open();
  await give(page.getByLabel('Target URL'), `{"log":]${' '.repeat(5_000_000)}`, 'devtools.har');
  await getText(page.getByRole('alert')).toContain('not whole JSON');
});

test('only an admin can import', async () => {
  const response = await fetch(new URL(IMPORT_PATH, dashboard.hub.tabLink), {
    method: 'POST',
    headers: { Authorization: 'Bearer wrong' },
    body: 'curl https://shop.test',
  });
  expect(response.status).toBe(403);
});
