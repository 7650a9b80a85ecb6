import { spawnSync } from 'node:child_process';
import { mkdirSync } from 'node:fs';
import { expect, it } from 'vitest';
import { getPackagePath } from '../../server/support/paths.ts';
import { createNodeScript } from '../report/node-script.js';
import { createReport, createRound } from '../report/records.js';
import { beginRun, createDirectory } from './stored-runs.js';

/** Runs a shell script with a disk of 24 MB as its history's directory, which only that script sees. */
function onSmallDisk(script, ...args) {
  const directory = createDirectory();
  mkdirSync(directory);
  const mounted = `mount -t tmpfs -o size=24m none "$STARTGATE_HOME" || exit 1\n${script}`;
  const env = { ...process.env, STARTGATE_HOME: directory, NODE: process.execPath };
  env.BIN = getPackagePath('dist/server/cli/bin.js');
  return spawnSync('unshare', ['-rm', 'sh', '-c', mounted, 'sh', ...args], {
    env,
    encoding: 'utf8',
  });
}

/** Stores runs of `rounds` rounds, each of 400 kB, until there are `runs` or the disk is full. */
const storing = (runs, rounds) =>
  createNodeScript(`
  const { randomBytes } = await import('node:crypto');
  const history = histories.openHistory(process.env.STARTGATE_HOME);
  try {
    for (let at = 0; at < ${runs}; at++) {
      const id = 'run' + at;
      history.begin({ ...${JSON.stringify(beginRun())}, id });
      for (let number = 1; number <= ${rounds}; number++) {
        const record = { ...${JSON.stringify(createRound())}, number, missing: [randomBytes(4e5).toString('hex')] };
        Array.from(history.addRound(id, record, null, []));
      }
      history.update({ ...${JSON.stringify(createReport())}, id });
    }
  } catch (error) { console.log(error.message); }
  history.close();`);

it.for([
  ['another program', 4, 5, /^Deleted 3 runs/],
  ['history itself, with runs too large to delete at once', 9, 24, /is full[^]*Deleted 1 run\./],
])('prunes a disk that was filled by %s', ([, runs, rounds, said], { skip }) => {
  skip(onSmallDisk('true').status !== 0, 'this system lets no test mount a small disk');
  const { stdout } = onSmallDisk(
    `"$NODE" "$@"; cat /dev/zero > "$STARTGATE_HOME/filler"
     "$NODE" "$BIN" history --prune 1 2>&1; "$NODE" "$BIN" history --json | grep -c '"id"'`,
    ...storing(runs, rounds),
  );
  expect(stdout).toMatch(said);
  expect(stdout).toMatch(/\n1\n$/);
});
