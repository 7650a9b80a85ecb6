import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { runCli, createTempDirectory } from '../support/cli.js';

/** Options that run `source` before the program. */
function preloading(source) {
  const file = join(createTempDirectory(), 'preload.cjs');
  writeFileSync(file, source);
  return { nodeFlags: ['--require', file], env: { STARTGATE_HOME: createTempDirectory() } };
}

const without = (name) =>
  preloading(`
    require('node:module').registerHooks({
      resolve: (specifier, context, next) =>
        next(specifier === '${name}' ? 'not-installed' : specifier, context),
    });`);

const onWrite = (body) => preloading(`process.stdout.write = () => { ${body} };`);

it.each([
  ['a package that cannot be loaded', () => without('commander')],
  ['an exception', () => onWrite('process.nextTick(() => { throw new Error("x"); })')],
  ['a rejection', () => onWrite('Promise.reject(new Error("x"))')],
  ['a wait that nothing will end', () => onWrite('')],
])('exits with 3 after %s', async (_, options) => {
  const { status, stderr } = await runCli(['--version'], options());
  expect([status, stderr]).toEqual([3, expect.stringContaining('Startgate failed')]);
});
