import { afterAll, beforeAll, expect, test } from 'vitest';
import { openGate } from '../../server/library/index.ts';
import { launchChromium } from '../support/browser.js';
import { findFreePort, startTarget } from '../support/servers.js';
import { startLastTicketApp } from './last-ticket.js';
import { openGateWithUsers } from './gate-users.js';

let browser;
beforeAll(async () => void (browser = await launchChromium()));
afterAll(() => browser.close());

test('finds a session that two visitors were both given', async () => {
  const { url } = await startTarget((request, response) => {
    if (request.url === '/enter')
      response.setHeader('Set-Cookie', 'sid=4f9c1d7e8b2a46c3a1f0d9e8c7b6a5f4; HttpOnly');
    response.setHeader('Content-Type', 'text/html').end('Hello');
  });
  const [gate, ...pages] = await openGateWithUsers(browser, url);
  const { findings } = await gate.together(pages.map((page) => () => page.goto(`${url}enter`)));
  expect(findings.map(({ kind }) => kind)).toContain('shared-session');
});

test('names the fix for bad input', async () => {
  await expect(openGate({})).rejects.toThrow('Give the address');
  await expect(openGate({ target: `http://localhost:${await findFreePort()}` })).rejects.toThrow(
    /localhost/,
  );
  const gate = await openGate({ target: (await startTarget(startLastTicketApp().handle)).url });
  await expect(gate.together([() => 1, () => 2])).rejects.toThrow('gate.user');
  await expect(gate.together([Promise.resolve(), Promise.resolve()])).rejects.toThrow('functions');
  await gate.close();
  await expect(gate.user('alice')).rejects.toThrow('closed');
});
