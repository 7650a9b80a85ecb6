import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { run } from '../../server/library/index.ts';
import { authority } from '../gate/targets.js';
import { createTempDirectory } from '../support/cli.js';

/** Two rounds of three light tabs, then the control round: nine requests when all goes well. */
export function runAgainst({ url }, options = {}) {
  const ca = join(createTempDirectory(), 'ca.pem');
  writeFileSync(ca, authority.pem);
  const what = options.scenario ? {} : { url };
  return run({ browser: 'light', tabs: 3, rounds: 2, ca, ...what, ...options });
}

export function expectInconclusive(reason) {
  return { verdict: 'inconclusive', reason, findings: [] };
}
