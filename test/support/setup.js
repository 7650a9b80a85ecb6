// Runs before each test file.
import { mkdtempSync, rmSync } from 'node:fs';
import { enableCompileCache } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll } from 'vitest';
import { runFileCleanUps } from './clean-up.js';

// The variable applies the cache to the processes that tests start.
process.env.NODE_COMPILE_CACHE ??= join(import.meta.dirname, '../../node_modules/.cache/node');
enableCompileCache();

// Keeps test runs out of the developer's own history.
const home = mkdtempSync(join(tmpdir(), 'startgate-test-'));
process.env.STARTGATE_HOME = home;
afterAll(async () => {
  await runFileCleanUps();
  rmSync(home, { recursive: true, force: true });
});

// No test's request may leave through the developer's own proxy.
for (const name of Object.keys(process.env)) {
  if (/^(https?|no)_proxy$/i.test(name)) delete process.env[name];
}
