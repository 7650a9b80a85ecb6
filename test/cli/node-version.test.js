import { spawnSync } from 'node:child_process';
import { describe, expect, test } from 'vitest';
import manifest from '../../package.json' with { type: 'json' };
import { getPackagePath } from '../../server/support/paths.ts';

const minVersion = manifest.engines.node.replace('>=', '');
const [major, minor] = minVersion.split('.');

describe.each([manifest.bin.startgate, 'scripts/setup.js'])('%s', (script) => {
  test.each([`${major - 1}.99.0`, `${major}.${minor - 1}.0`])(
    'refuses Node %s in one line',
    (version) => {
      const preload = `data:text/javascript,Object.defineProperty(process.versions, 'node', { value: '${version}' })`;
      const args = ['--import', preload, getPackagePath(script), '--version'];
      expect(spawnSync(process.execPath, args, { encoding: 'utf8' })).toMatchObject({
        status: 2,
        stdout: '',
        stderr: `Startgate needs Node.js ${minVersion} or later, but this is ${version}. Upgrade it at https://nodejs.org.\n`,
      });
    },
  );
});
