import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { runCli, createTempDirectory } from '../support/cli.js';

test.for([
  ['a.json', 'on a computer with a screen'],
  ['mine.txt', 'it exists, and is not a storage state'],
  ['no/a.json', 'its directory does not exist'],
])('with no display, --out %s says: %s', async ([out, advice], { skip }) => {
  skip(process.platform !== 'linux', 'Only Linux can lack a display');
  const cwd = createTempDirectory();
  writeFileSync(join(cwd, 'mine.txt'), 'mine');
  const env = { DISPLAY: '', WAYLAND_DISPLAY: '' };
  const { status, stderr } = await runCli(['login', 'localhost:1', '--out', out], { env, cwd });
  expect([status, stderr]).toEqual([2, expect.stringContaining(advice)]);
});
