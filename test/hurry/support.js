import { run } from '../../server/library/index.ts';
import { getTarget } from '../judge/support.js';

/** The report of a scenario in Chromium, on an app that is served until the test ends. */
export async function runHurry(app, scenario, options) {
  const whole = { target: await getTarget(app), settle: '100ms', ...scenario };
  return run({ scenario: whole, browser: 'chromium', ...options });
}
