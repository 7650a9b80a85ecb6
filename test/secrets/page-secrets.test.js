// Secrets that only a page knows: they are typed into it or drawn by it, and never sent.
import { expect, test } from 'vitest';
import { renderPage, startTarget } from '../support/servers.js';
import { findLeaks, startScenario } from './outputs.js';

const SECRETS = {
  typed: 'Typed-staple-88',
  userField: 'Field-horse-19',
  neverTyped: 'Later-battery-27',
  storage: 'St4teT0k6Fg9Hj2Kl5Zx8Cv',
};

const PAGE = `<input id="first" type="password"><input id="second" style="-webkit-text-security: disc">
  <label>Search <input id="search"></label><p id="result"></p><input id="token" readonly><script>
  token.value = localStorage.token ?? '';
  search.oninput = async () => (result.textContent = await (await fetch('/search?q=' + search.value)).text());
  </script>`;

async function startPageRun(steps, { showsToken = false, killAt } = {}) {
  let pageLoadCount = 0;
  const { origin } = await startTarget(({ url }, response) => {
    if (url.startsWith('/search')) return response.end(`Results for ${url.slice(10)}`);
    if (url === '/page' && ++pageLoadCount === killAt) child.kill('SIGKILL');
    renderPage(response, PAGE);
  });
  const localStorage = [{ name: showsToken ? 'token' : 'unused', value: SECRETS.storage }];
  const files = { 'ann.json': { cookies: [], origins: [{ origin, localStorage }] } };
  const users = [{ name: 'ann', answer: SECRETS.userField, storageState: 'ann.json' }];
  const scenario = { target: origin, users, before: [{ open: '/page' }], hurry: steps };
  const { child, result } = startScenario(scenario, {
    files,
    flags: ['--rounds', '1', '--timeout', '2s'],
  });
  return result;
}

const STEPS = [
  { fill: { '#first': SECRETS.typed, '#second': '{{answer}}' } },
  { fill: { Search: 'snake' } },
];
const STUCK_STEPS = [...STEPS, { click: 'Missing' }, { fill: { '#third': SECRETS.neverTyped } }];
const getScreenshots = ({ report, rounds }) =>
  JSON.stringify([report, rounds]).match(/data:image\/jpeg[^"]*/g) ?? [];

test('typed passwords become environment values, and other texts and screenshots stay', async () => {
  const result = await startPageRun(STUCK_STEPS);
  const { scenario, reasonScreenshot } = result.report;
  expect(findLeaks(SECRETS, result.outputs)).toEqual([]);
  expect(scenario).toContain('{ "#first": "{{env.TYPED_2}}", "#second": "{{answer}}" }');
  expect(scenario).toContain('#   TYPED_2: text for the field "#first"\n');
  expect(scenario).toContain('Search: snake');
  expect(reasonScreenshot).toMatch(/^data:image\/jpeg;base64,[\w+/=]+$/);
  expect(getScreenshots(result).filter((url) => url.includes('#'))).toEqual([]);
});

test("no screenshot is kept of a page that shows a storage state's token", async () => {
  const result = await startPageRun(STUCK_STEPS, { showsToken: true });
  expect(result.report.reason).toContain('"Missing"');
  expect(findLeaks(SECRETS, result.outputs)).toEqual([]);
  expect(getScreenshots(result)).toEqual([]);
  expect(result.outputs['out.html']).not.toMatch(/base64,\/9j\//);
  expect(result.outputs.stdout).not.toContain('Screenshot:');
});

test.for([
  { killAt: 1, searchText: 'Search: "{{env.TYPED_3}}"' },
  { killAt: 2, searchText: 'Search: snake' },
])('a run killed at page load $killAt keeps no typed password', async ({ killAt, searchText }) => {
  const { report, outputs } = await startPageRun(STEPS, { killAt });
  expect(report).toMatchObject({
    state: 'interrupted',
    scenario: expect.stringContaining(searchText),
  });
  expect(findLeaks(SECRETS, outputs)).toEqual([]);
});
