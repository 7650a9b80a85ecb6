// `node bench/hurry.js` runs each of these twenty times.
import { expect, test } from 'vitest';
import { expectClean, expectFound } from '../judge/support.js';
import { LIBRARIES, getSteps } from './libraries.js';
import { SEARCH } from './pages.js';
import { runHurry } from './support.js';

test.for(Object.keys(LIBRARIES))(
  'a stale search on %s is found, and its fix is clean',
  async (name) => {
    const scenario = { ...SEARCH, ...getSteps(name), rounds: 1 };
    const { message } = expectFound(await runHurry(LIBRARIES[name](false), scenario), 'stale-page');
    expect(message).toContain('"Firewall settings"');
    expectClean(await runHurry(LIBRARIES[name](true), scenario));
  },
);
