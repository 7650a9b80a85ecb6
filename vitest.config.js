import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';
import Sequencer from './test/support/sequencer.js';

const E2E = 'test/**/*.e2e.test.js';

export default defineConfig({
  test: {
    setupFiles: ['test/support/setup.js'],
    reporters: ['default', './test/support/skips.js'],
    // Loading the server takes longer than most files' tests, so a worker loads it once, and without Vite.
    isolate: false,
    experimental: { viteModuleRunner: false, nodeLoader: false },
    // More workers than cores, since most tests spend half of their time waiting.
    maxWorkers: Math.min(availableParallelism() + 2, 8),
    sequence: { sequencer: Sequencer },
    testTimeout: 120_000,
    hookTimeout: 180_000,
    expect: { requireAssertions: true, poll: { timeout: 60_000 } },
    projects: [
      {
        extends: true,
        test: { name: 'default', include: ['{test,examples}/**/*.test.{js,ts}'], exclude: [E2E] },
      },
      { extends: true, test: { name: 'e2e', include: [E2E], testTimeout: 600_000 } },
    ],
  },
});
