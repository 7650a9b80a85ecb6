import { test } from 'vitest';
import { expectFindings } from '../judge/support.js';
import { BUGS, LOOK_ALIKES, runCaseInMemory } from './catalogue.js';
import { describeBugs } from './describe-bugs.js';

describeBugs(
  BUGS.filter((bug) => !bug.getNginxDirectives),
  runCaseInMemory,
);

test.for(LOOK_ALIKES.map((app) => [app.name, app]))('no fail comes of %s', async ([, app]) => {
  expectFindings(await runCaseInMemory(app, { rounds: 20 }), 'clean', app.findings ?? []);
});
