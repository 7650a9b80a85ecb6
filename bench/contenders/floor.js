import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { resolveBuildPath } from '../support/build-directory.js';

const execute = promisify(execFile);

/** The bare C loop of floor.c. It speaks only plain HTTP/1.1. */
export async function floor({ url, tabs }) {
  const program = resolveBuildPath('floor');
  const source = fileURLToPath(new URL('../floor.c', import.meta.url));
  await execute('cc', ['-O2', '-o', program, source]).catch((error) => {
    if (error.code !== 'ENOENT') throw error;
    throw new Error('Cannot find cc, which the floor needs. Install a C compiler.');
  });
  return {
    async fire() {
      await execute(program, [new URL(url).port, String(tabs)]);
    },
  };
}
