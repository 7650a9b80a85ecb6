import { randomInt } from 'node:crypto';
import { computeCoverage } from '../../dist/protocol/scan-coverage.js';
import { scan } from '../../dist/server/library/index.js';
import { createBackOffice, CLERKS, getScreenName } from '../../test/scan/back-office.js';
import { atLeast, atMost } from '../support/goals.js';
import { formatNumber, printTable, showProgress } from '../support/print.js';
import { createScope } from '../support/scope.js';
import { serveApp, serveRealApp } from '../support/serve.js';

const SCREENS = 100;
/** Where each scan starts, and pages of which one is put behind a cache that ignores cookies. */
const SITES = {
  wordpress: {
    start: '/wp-admin/',
    pages: ['/wp-admin/upload.php', '/wp-admin/users.php', '/wp-admin/options-reading.php'],
  },
  redmine: { start: '/', pages: ['/my/account', '/projects', '/activity'] },
};

/** Scans, and counts the signed-in routes. `planted` begins the name of the route with the bug. */
async function measure(label, planted, options) {
  const report = await scan({ ...options, onProgress: ({ detail }) => showProgress(detail) });
  showProgress('');
  const filterUserEntries = (list) => list.filter(({ as }) => as === 'user');
  const { raced, routes } = computeCoverage({
    routes: filterUserEntries(report.routes),
    skipped: filterUserEntries(report.skipped),
  });
  if (raced === 0) throw new Error(`The scan raced no signed-in route. ${report.reason}`);
  const fails = report.findings.filter(({ severity }) => severity === 'fail');
  const isPlanted = (finding) => finding.routes.some((route) => route.includes(planted));
  const found = fails.filter(isPlanted).length;
  printTable(
    label,
    ['signed-in routes', 'raced', 'rounds', 'time', 'bug planted on'],
    [
      [
        ...[routes, raced, report.rounds.length].map(formatNumber),
        `${formatNumber(report.durationMs / 1000)} s`,
        planted,
      ],
    ],
  );
  const goals = [
    atLeast(`${label}: planted bugs found`, found, 1, ''),
    atMost(`${label}: other failures`, fails.length - found, 0, ''),
  ];
  return { label, raced, known: routes, routes: report.routes, skipped: report.skipped, goals };
}

/** A signed-in single-page app, of which one screen, chosen by chance, leaks under a race. */
export async function* scanScreens() {
  const leaky = getScreenName(randomInt(SCREENS));
  const run = await createScope(async (keep) => {
    const url = await serveApp(createBackOffice({ screens: SCREENS, leaky }), keep);
    return measure('Single-page app', `/${leaky}`, { url, users: CLERKS, budgetMs: 180_000 });
  });
  const screens = run.routes.filter(
    ({ route, verdict }) => /^\/area\w+$/.test(route) && verdict !== 'inconclusive',
  );
  run.goals.unshift(atLeast('Screens raced in 3 minutes', screens.length, SCREENS, ''));
  yield run;
}

/** WordPress and Redmine, in the default budget. */
export async function* scanRealApps() {
  for (const [name, { start, pages }] of Object.entries(SITES)) {
    const cache = pages[randomInt(pages.length)];
    const run = await createScope(async (keep) => {
      const site = await serveRealApp(name, { cache, cacheCookies: true }, keep);
      const { target, users, loginPage: login } = site;
      return measure(name, cache, { url: target + start, users, login });
    });
    const share = (100 * run.raced) / run.known;
    run.goals.unshift(atLeast(`${name}: signed-in routes raced`, share, 90, '%'));
    yield run;
  }
}
