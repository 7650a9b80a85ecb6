import { text } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { run } from '../../server/library/index.ts';
import { renderPage, startTarget } from '../support/servers.js';
import { getFailureKinds, raceForTicket } from './buy-ticket.js';

test('clicks in Chromium sell the last ticket twice, with no expect', async () => {
  expect(getFailureKinds(await raceForTicket(false, { rounds: 4 }))).toEqual(['overrun']);
});

test('light tabs are refused a page step', async () => {
  await expect(raceForTicket(true, { browser: 'light' })).rejects.toThrow(/light/i);
});

test('two roles send an upload and an echoed cookie in one wave', async () => {
  const received = [];
  const { origin: target } = await startTarget(async (request, response) => {
    const { url, method, headers } = request;
    if (method === 'POST')
      received.push([url, headers['x-xsrf-token'], await text(request)].join(' '));
    renderPage(
      response,
      'ok',
      url.startsWith('/hello') ? { 'Set-Cookie': `XSRF-TOKEN=of-${url.split('=')[1]}` } : {},
    );
  });
  const scenario = {
    target,
    users: [{ name: 'alice' }, { name: 'bob' }],
    before: [{ get: '/hello?name={{name}}' }],
    race: [
      { post: '/upload', as: 'alice', multipart: { file: { name: 'a.txt', text: 'by {{name}}' } } },
      {
        post: '/cancel',
        as: 'bob',
        headers: { 'X-XSRF-TOKEN': '{{cookies.XSRF-TOKEN}}' },
        body: 'now',
      },
    ],
  };
  const report = await run({ scenario, browser: 'light', rounds: 1 });
  expect(report.rounds).toMatchObject([{ arrived: 2, counted: true }]);
  expect(received.slice(0, 2).sort()).toEqual([
    '/cancel of-bob now',
    expect.stringMatching(/^\/upload .*filename="a.txt".*by alice/s),
  ]);
});
