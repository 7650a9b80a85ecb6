import { writeFileSync } from 'node:fs';
import { resolveBuildPath, createScratchHome } from '../support/build-directory.js';
import { computeMedian } from '../support/statistics.js';
import { atMost } from '../support/goals.js';
import { formatNumber, printTable, formatTime } from '../support/print.js';
import { createScope } from '../support/scope.js';
import { startTarget } from '../support/target.js';
import { BIN, timeFetchLoop, timeNode, timeRun } from '../support/time-command.js';

const LIGHT = ['--browser', 'light'];

const getPath = ({ kb, personal }) => `/large?kb=${kb}${personal ? '&personal' : ''}`;

function writeScenario(origin, { tabs, rounds, ...page }) {
  const file = resolveBuildPath('large-page.json');
  const scenario = {
    ...{ target: origin, rounds },
    users: Array.from({ length: tabs }, (_, index) => ({ name: `member${index}` })),
    login: [{ post: '/login?name={{name}}' }],
    race: [{ get: getPath(page) }],
  };
  writeFileSync(file, JSON.stringify(scenario));
  return file;
}

/** Medians of the whole command and of a plain download, which take turns. */
async function measure(origin, size, repeats) {
  const [ours, plain] = [[], []];
  const url = origin + getPath(size);
  await timeFetchLoop({
    url,
    login: `${origin}/login`,
    tabs: size.personal ? size.tabs : 1,
    rounds: 1,
  });
  while (ours.length < repeats) {
    plain.push(await timeFetchLoop({ ...size, url, login: `${origin}/login` }));
    ours.push(await timeRun(writeScenario(origin, size), LIGHT));
  }
  const of = (field) => computeMedian(ours.map((run) => run[field]));
  const statistics = { ms: of('ms'), peakMb: of('peakMb'), historyMb: of('historyMb') };
  return { ...size, ...statistics, plainMs: computeMedian(plain.map(({ ms }) => ms)) };
}

function print(runs) {
  printTable(
    'Signed-in light tabs on a large page: the whole command',
    ['page', 'users', 'rounds', 'Startgate', 'plain download', 'ratio', 'history', 'peak memory'],
    runs.map(({ kb, personal, tabs, rounds, ms, plainMs, historyMb, peakMb }) => [
      ...[
        `${formatNumber(kb)} kB${personal ? ', personal' : ''}`,
        formatNumber(tabs),
        formatNumber(rounds),
        formatTime(1000 * ms),
        formatTime(1000 * plainMs),
      ],
      ...[
        `${formatNumber(ms / plainMs)}×`,
        `${formatNumber(historyMb)} MB`,
        `${formatNumber(peakMb)} MB`,
      ],
    ]),
  );
}

/** A run on a 1.5 MB page, against downloading the same pages. */
export async function* measureLargePage({ rounds = 20, tabs: [tabs] = [10] }) {
  const run = await createScope(async (keep) =>
    measure(keep(await startTarget()).origin, { kb: 1500, tabs, rounds }, 3),
  );
  print([run]);
  const goals = [
    atMost('1.5 MB page: time against a plain download', run.ms / run.plainMs, 5, '×'),
    atMost('1.5 MB page: history', run.historyMb, 10, ' MB'),
  ];
  yield { ...run, goals };
}

/** A run on 500 kB pages that have nothing in common between users. */
export async function* measurePersonalPage({ rounds = 20, tabs: [tabs] = [10] }) {
  const run = await createScope(async (keep) =>
    measure(keep(await startTarget()).origin, { kb: 500, personal: true, tabs, rounds }, 3),
  );
  print([run]);
  yield { ...run, goals: [] };
}

/** A run on a 150 kB page, then with ten times the users, and ten times the rounds. */
export async function* measureGrowth({ rounds = 20, tabs: [tabs] = [10] }) {
  const [base, users, longer] = await createScope(async (keep) => {
    const { origin } = keep(await startTarget());
    const at = (more) => measure(origin, { kb: 150, tabs, rounds, ...more }, 1);
    return [await at({}), await at({ tabs: 10 * tabs }), await at({ rounds: 10 * rounds })];
  });
  print([base, users, longer]);
  const goals = Object.entries({ users, rounds: longer }).flatMap(([what, run]) => [
    atMost(`ten times the ${what}: time`, run.ms / base.ms, 10, '×'),
    atMost(`ten times the ${what}: peak memory`, run.peakMb / base.peakMb, 10, '×'),
  ]);
  yield { runs: [base, users, longer], goals };
}

/** How soon a run on the 1.5 MB page ends after Ctrl-C, at each of its stages. */
export async function* measureInterrupt({ rounds = 20, tabs: [tabs] = [10] }) {
  const stages = {
    'after the first round': /round +1\b/i,
    'among the rounds': /round +3\b/i,
    'in the control round': new RegExp(`round +${rounds}\\b`, 'i'),
    'in the review': /control/i,
    'in the review of personal pages': /reviewing: (the control|round)/i,
  };
  const waits = await createScope(async (keep) => {
    const { origin } = keep(await startTarget());
    const results = [];
    for (const [stage, line] of Object.entries(stages)) {
      const personal = stage.includes('personal');
      const scenario = writeScenario(origin, { kb: 1500, personal, tabs, rounds });
      let sentAt;
      const watch = (child) =>
        child.stdout.on('data', (text) => {
          if (sentAt || !line.test(text)) return;
          sentAt = performance.now();
          child.kill('SIGINT');
        });
      await timeNode([BIN, 'run', scenario, ...LIGHT], {
        env: { STARTGATE_HOME: createScratchHome() },
        watch,
      });
      if (!sentAt) throw new Error(`The run never got as far as being ${stage}.`);
      results.push({ stage, ms: performance.now() - sentAt });
    }
    return results;
  });
  printTable(
    'From Ctrl-C to the exit',
    ['sent', 'time'],
    waits.map(({ stage, ms }) => [stage, formatTime(1000 * ms)]),
  );
  const longest = Math.max(...waits.map(({ ms }) => ms));
  yield { waits, goals: [atMost('Ctrl-C: the longest wait', longest, 1000, ' ms')] };
}
