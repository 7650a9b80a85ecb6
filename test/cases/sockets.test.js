// A sample of the catalogue through the real gate.
import { run } from '../../server/library/index.ts';
import { runCase } from './catalogue.js';
import { describeBugs, FIRST_OF_EACH_KIND } from './describe-bugs.js';

describeBugs(FIRST_OF_EACH_KIND, (bug, settings) =>
  runCase(run, bug, { ...settings, browser: 'light', settleMs: 100 }),
);
