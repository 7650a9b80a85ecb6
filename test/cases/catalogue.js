import { runInMemory } from '../models/run-app.js';
import { LEAK_BUGS } from './leak-bugs.js';
import { LOGOUT_BUGS } from './logout-bugs.js';
import { serveApp, serveCached } from './serve.js';
import { SESSION_BUGS } from './session-bugs.js';
import { WRITE_BUGS } from './write-bugs.js';

import { COMPARISON_BUGS } from './comparison-bugs.js';
import { LOOK_ALIKES as COOKIE_LOOK_ALIKES } from './look-alikes.js';
import { WRITE_LOOK_ALIKES } from './write-look-alikes.js';

/** Correct apps. Each gives no finding but the notes in its `findings`. */
export const LOOK_ALIKES = [...COOKIE_LOOK_ALIKES, ...WRITE_LOOK_ALIKES];

/**
 * Each has a `name`, the `kind` of finding that it gives (a fail, unless it has a `severity`), and
 * `createApp(fixed)`, which returns the bug or its fixed twin. Without a `scenario`, its URL is
 * raced. With `getNginxDirectives(fixed)`, it runs behind an nginx cache, and so not in memory.
 */
export const BUGS = [
  ...SESSION_BUGS,
  ...LEAK_BUGS,
  ...LOGOUT_BUGS,
  ...WRITE_BUGS,
  ...COMPARISON_BUGS.map((bug) => ({ ...bug, browser: 'light' })),
];

const TABS = 3;

/** Serves an app of the catalogue on loopback, and resolves to the report of `run` on it. */
export async function runCase(run, entry, { fixed, ...settings }) {
  const { createApp, getNginxDirectives, scenario, options } = entry;
  const { url, close } = await (getNginxDirectives
    ? serveCached(createApp(fixed), getNginxDirectives(fixed))
    : serveApp(createApp(fixed)));
  try {
    const input = scenario ? { scenario: { target: url, ...scenario } } : { url, tabs: TABS };
    return await run({ ...input, ...options, ...settings });
  } finally {
    await close();
  }
}

export function runCaseInMemory({ createApp, scenario, options }, { fixed, ...settings }) {
  const input = scenario ? { scenario } : { tabs: TABS };
  return runInMemory(() => createApp(fixed), { ...input, ...options, ...settings });
}
