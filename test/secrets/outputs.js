import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { exportRun, openHistory } from '../../server/history/index.ts';
import { formatTerminalSummary } from '../../server/report/index.ts';
import { readHistoryTexts } from '../history/history-texts.js';
import { createTempDirectory, startCli } from '../support/cli.js';

const REPORT_FLAGS = ['--json', 'out.json', '--junit', 'out.xml', '--html', 'out.html'];

/** Starts `startgate run` on `scenario`, with every report. `files` are written beside it. */
export function startScenario(scenario, { files = {}, flags = [], env = {} } = {}) {
  const cwd = createTempDirectory();
  const home = join(cwd, 'home');
  for (const [name, content] of Object.entries({ ...files, 'scenario.json': scenario })) {
    writeFileSync(join(cwd, name), typeof content === 'string' ? content : JSON.stringify(content));
  }
  const cli = startCli(['run', 'scenario.json', ...REPORT_FLAGS, ...flags], {
    cwd,
    env: {
      ...env,
      STARTGATE_HOME: home,
      GITHUB_STEP_SUMMARY: join(cwd, 'summary.md'),
      TMPDIR: cwd,
    },
  });
  return { child: cli.child, result: cli.ended.then((ended) => collectOutputs(ended, cwd, home)) };
}

/** `outputs` has everything that the run wrote or that can be exported from it, by name. */
function collectOutputs({ stdout, stderr }, cwd, home) {
  // The raw history is read first, as the process left it.
  const outputs = { stdout, stderr, history: readHistoryTexts(home).join('\n') };
  for (const name of ['out.json', 'out.xml', 'out.html', 'summary.md']) {
    if (existsSync(join(cwd, name))) outputs[name] = readFileSync(join(cwd, name), 'utf8');
  }
  const history = openHistory(home);
  try {
    if (history.list().length === 0) throw new Error(`Nothing was run: ${stderr}`);
    const report = history.get('last');
    const roundNumbers = history.roundNumbers('last');
    outputs.summary = formatTerminalSummary(report, { colour: false });
    for (const format of ['json', 'junit', 'html', 'scenario']) {
      outputs[`${format} export`] = exportRun(history, 'last', format).text;
    }
    for (const number of roundNumbers) {
      outputs[`HAR ${number}`] = exportRun(history, 'last', 'har', number).text;
    }
    return { outputs, report, rounds: roundNumbers.map((number) => history.round('last', number)) };
  } finally {
    history.close();
  }
}

/** Lists each secret that an output contains, such as `dsn in history`. */
export function findLeaks(secrets, outputs) {
  return Object.entries(secrets).flatMap(([name, secret]) =>
    Object.keys(outputs)
      .filter((output) => outputs[output].includes(secret))
      .map((output) => `${name} in ${output}`),
  );
}
