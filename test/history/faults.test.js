import { execFile, execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { promisify } from 'node:util';
import { expect, it, onTestFinished } from 'vitest';
import { openHistory } from '../../server/history/index.ts';
import { createCrampedScript, createNodeScript } from '../report/node-script.js';
import { createFinding, createReport, createRound } from '../report/records.js';
import { beginRun, createDirectory } from './stored-runs.js';

/** The start of a script that begins a run, and can `add` rounds to it. */
const running = (directory, id, findings = []) => `
  const history = histories.openHistory(${JSON.stringify(directory)});
  const runStatistics = reports.createRunStatistics();
  history.begin(${JSON.stringify(beginRun({ id }))});
  function add(fields) {
    const record = { ...${JSON.stringify(createRound())}, ...fields };
    Array.from(history.addRound('${id}', record, runStatistics.add(record), ${JSON.stringify(findings)}));
  }`;

function opened(directory) {
  const history = openHistory(directory);
  onTestFinished(() => history.close());
  return history;
}

it.each([
  [{ verdict: 'found' }, [createFinding()]],
  [{ verdict: 'inconclusive', reason: expect.stringContaining('interrupted after 2 of 3') }, []],
])('keeps the rounds of a killed run, and marks it interrupted (%#)', async (outcome, findings) => {
  const directory = createDirectory();
  const source = `${running(directory, 'killed', findings)}
    add({ number: 1 }); add({ number: 2 });
    console.log('ready'); process.stdin.on('data', () => add({}));`;
  const child = spawn(process.execPath, createNodeScript(source));
  onTestFinished(() => child.kill());
  await once(child.stdout, 'data');
  const history = opened(directory);
  expect(history.get('killed').state).toBe('running');

  child.kill('SIGKILL');
  await once(child, 'exit');
  const state = 'interrupted';
  expect(history.list()).toMatchObject([{ state, verdict: outcome.verdict, rounds: 2 }]);
  expect(history.get('killed')).toMatchObject({ state, findings, rounds: [{}, {}], ...outcome });
  expect(history.round('killed', 2)).toEqual(createRound({ number: 2 }));
  expect(history.prune({ keep: 0 })).toBe(1);
});

it('is created and written by several processes at once', async () => {
  const directory = createDirectory();
  const ids = ['a', 'b', 'c', 'd'];
  const script = (id) => `${running(directory, id)}
    for (let number = 1; number <= 100; number++) { add({ number }); history.list(); }
    history.update(${JSON.stringify(createReport({ id }))});
    history.close();`;
  await Promise.all(
    ids.map((id) => promisify(execFile)(process.execPath, createNodeScript(script(id)))),
  );
  const history = opened(directory);
  expect(ids.map((id) => [history.get(id).state, history.roundNumbers(id).length])).toEqual(
    ids.map(() => ['finished', 100]),
  );
});

it.skipIf(process.platform === 'win32')(
  'says when the disk is full, and loses only that round',
  () => {
    const directory = createDirectory();
    const source = `${running(directory, 'cramped')}
    add({ number: 1 });
    const { randomBytes } = await import('node:crypto');
    try { add({ number: 2, missing: [randomBytes(2e6).toString('hex')] }); }
    catch (error) { console.log(error.name, error.message); }
    add({ number: 3 });`;
    expect(String(execFileSync('sh', createCrampedScript(1000, source)))).toMatch(
      /^InputError .* is full/,
    );
    expect(opened(directory).roundNumbers('cramped')).toEqual([1, 3]);
  },
);
