import { expect, test } from 'vitest';
import { run } from '../../server/library/index.ts';
import { renderPage, startTarget } from '../support/servers.js';

test('Chromium and light tabs follow 20 redirects, and no more', async () => {
  const { origin } = await startTarget(({ url }, response) => {
    const left = Number(url.slice(1));
    if (left > 0) response.writeHead(302, { Location: `/${left - 1}` }).end();
    else renderPage(response, 'The end');
  });
  const after = (redirects) => {
    const race = [{ get: `/${redirects}`, expect: { contains: 'The end' } }];
    return run({ scenario: { target: origin, race }, browser: 'chromium,light', rounds: 1 });
  };
  expect((await after(20)).verdict).toBe('clean');
  expect((await after(21)).reason).toBe('The target redirects in a loop.');
});
