import { expect, onTestFinished, test } from 'vitest';
import { LightClient } from '../../server/launch/light-client.ts';
import { launchChromium } from '../support/browser.js';
import { renderPage, startTarget } from '../support/servers.js';

/** A light client whose requests are answered by `answer`, and listed in `sent`. */
function client(answer = () => []) {
  const sent = [];
  const light = new LightClient(({ url, headers }) => {
    sent.push(Object.fromEntries(headers));
    const response = answer(url);
    const status = response.some(([name]) => name === 'Location') ? 302 : 200;
    return Promise.resolve({ status, headers: response, whole: Promise.resolve(true) });
  });
  return { light, sent };
}

test('a light tab sends the Sec-Fetch-Site that Chromium sends', async () => {
  const onward = (url) => new URL(url, 'http://localhost').searchParams.get('to');
  const serve = ({ url }, response) =>
    onward(url) ? response.writeHead(302, { Location: onward(url) }).end() : renderPage(response);
  const [one, two] = [await startTarget(serve), await startTarget(serve)];
  const at = (host, { port }) => `http://${host}:${port}`;
  const journeys = [
    [one.origin, one.origin],
    [one.origin, two.origin],
    [one.origin, at('127.0.0.1', one)],
    [at('127.0.0.1', one), at('127.0.0.1', two)],
    [at('a.shop.localhost', one), at('b.shop.localhost', one)],
    [at('a.localhost', one), at('b.localhost', one)],
    [one.origin, two.origin, one.origin],
  ];
  const browser = await launchChromium();
  onTestFinished(() => browser.close());
  const tab = await browser.newPage();
  const sites = new Set();
  for (const [index, [from, to, further]] of journeys.entries()) {
    const end = `${further ?? to}/end${index}`;
    const url = further ? `${to}/?to=${end}` : end;
    await tab.goto(from);
    await tab.evaluate((href) => void (location.href = href), url);
    await tab.waitForURL(end);
    const real = [...one.seen, ...two.seen].find((request) => request.url === `/end${index}`);
    const { light, sent } = client(({ href }) => (onward(href) ? [['Location', end]] : []));
    await light.request({ method: 'GET', url }, true, from);
    expect(sent.at(-1)['Sec-Fetch-Site'], `${from} to ${url}`).toBe(real.headers['sec-fetch-site']);
    sites.add(sent.at(-1)['Sec-Fetch-Site']);
  }
  expect(sites.size).toBe(3);
});

test.each([
  ['web', 'web', 'sid=1'],
  ['web', '.WEB', 'sid=1'],
  ['127.0.0.1', '127.0.0.1', 'sid=1'],
  ['localhost', 'localhost', 'sid=1'],
  ['app.web', 'web', undefined],
  ['shop.co.uk', 'co.uk', undefined],
])('on the host %s, a cookie with Domain=%s comes back as %s', async (host, domain, cookie) => {
  const { light, sent } = client(() => [['Set-Cookie', `sid=1; Domain=${domain}`]]);
  await light.request({ method: 'GET', url: `http://${host}:8080/` }, true);
  await light.request({ method: 'GET', url: `http://${host}:8080/` }, true);
  expect(sent[1].Cookie).toBe(cookie);
});
