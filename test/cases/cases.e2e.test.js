// The part of the catalogue that needs nginx or a browser.
import { describe } from 'vitest';
import { run } from '../../server/library/index.ts';
import { BUGS, runCase } from './catalogue.js';
import { describeBugs, FIRST_OF_EACH_KIND } from './describe-bugs.js';

const runWith = (browser) => (bug, settings) => runCase(run, bug, { ...settings, browser });

describe('in Chromium', () => {
  const bugs = FIRST_OF_EACH_KIND.filter(({ browser }) => browser !== 'light');
  describeBugs(bugs, runWith('chromium'));
});

describe('behind nginx', () => {
  const bugs = BUGS.filter((bug) => bug.getNginxDirectives);
  describeBugs(bugs, runWith('light'));
});
