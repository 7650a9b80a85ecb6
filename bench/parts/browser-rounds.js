import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { createScratchHome } from '../support/build-directory.js';
import { atMost } from '../support/goals.js';
import { formatNumber, printTable } from '../support/print.js';
import { createScope } from '../support/scope.js';
import { serveApp, serveRealApp } from '../support/serve.js';
import { BIN, timeNode } from '../support/time-command.js';

const PLAYWRIGHT = fileURLToPath(new URL('../contenders/playwright-rounds.js', import.meta.url));

/** The whole command, and then Playwright for as many rounds of any kind as that sent. */
async function compare(label, scenario, verdict, contender) {
  const home = createScratchHome();
  const [file, json] = ['scenario.json', 'report.json'].map((name) => join(home, name));
  writeFileSync(file, JSON.stringify(scenario));
  const ours = await timeNode([BIN, 'run', file, '--json', json], {
    env: { STARTGATE_HOME: home },
  });
  const report = JSON.parse(readFileSync(json, 'utf8'));
  if (report.verdict !== verdict)
    throw new Error(`The run was ${report.verdict}. ${report.reason ?? ''}`);
  const checks = report.checks.filter(({ kind }) => kind !== 'read');
  const sent = [...report.rounds, report.control, ...checks];
  const rounds = sent.length;
  const plain = await timeNode([PLAYWRIGHT, JSON.stringify({ ...contender, rounds })]);
  if (plain.status !== 0) throw new Error('The Playwright script failed.');
  const roundsMs = sent.map(({ durationMs }) => durationMs);
  return { label, rounds, roundsMs, ms: ours.ms, playwrightMs: plain.ms };
}

function result(run) {
  const { label, rounds, ms, playwrightMs } = run;
  const seconds = (value) => `${formatNumber(value / 1000)} s`;
  printTable(
    label,
    ['rounds of any kind', 'Startgate', 'Playwright'],
    [[formatNumber(rounds), seconds(ms), seconds(playwrightMs)]],
  );
  return { ...run, goals: [atMost(`${label}, against Playwright`, ms / playwrightMs, 2, '×')] };
}

const listening = (poll) => (request, response) => {
  const send = (type, body) => response.writeHead(200, { 'Content-Type': type }).end(body);
  if (request.url === poll) return undefined;
  if (request.url === '/events')
    return response.writeHead(200, { 'Content-Type': 'text/event-stream' }).write('data: 1\n\n');
  if (request.url === '/late') return send('application/json', '{}');
  return send(
    'text/html',
    `<link rel="icon" href="data:,"><p>News</p><script>
      new EventSource('/events'); fetch('${poll}'); setTimeout(() => fetch('/late'), 200);
    </script>`,
  );
};

/** Two tabs on a page with an event stream, a long poll and a call after a 200 ms timer. */
export async function* listeningPage({ rounds = 10 }) {
  const polls = { 'A long poll that is named as one': '/poll', 'One that is not': '/news' };
  for (const [label, poll] of Object.entries(polls)) {
    yield result(
      await createScope(async (keep) => {
        const url = await serveApp(listening(poll), keep);
        const scenario = { target: url, users: 2, rounds, race: [{ get: '/' }] };
        return compare(label, scenario, 'clean', { job: 'listen', url });
      }),
    );
  }
}

/** Two signed-in users add one tag, which WordPress should refuse to the second. */
export async function* wordpressClick({ rounds = 10 }) {
  yield result(
    await createScope(async (keep) => {
      const { target, users: all, loginPage, query } = await serveRealApp('wordpress', {}, keep);
      const users = all.slice(0, 2);
      const scenario = {
        ...{ target, rounds, users, login: { page: loginPage } },
        before: [
          { open: '/wp-admin/edit-tags.php' },
          { fill: { '#tag-name': 't{{run}}x{{round}}' } },
        ],
        race: [{ click: '#submit' }],
      };
      const contender = { job: 'tag', url: target, users };
      const run = await compare('A click on WordPress, to a finding', scenario, 'found', contender);
      const twice = query(
        "SELECT name FROM wp_terms WHERE name LIKE 't%' GROUP BY name HAVING COUNT(*) > 1",
      );
      if (twice.length === 0) throw new Error('The run failed, but no tag was added twice.');
      return run;
    }),
  );
}
