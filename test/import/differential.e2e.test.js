import { expect, test } from 'vitest';
import { COMMANDS } from './curl-commands.js';
import { HAS_CURL, sendBothWays, startEchoTarget } from './echo-target.js';

test.for(COMMANDS)('a Chromium tab sends what cURL sends for %s', async (command, { skip }) => {
  skip(!HAS_CURL, 'curl or bash is not installed');
  const target = await startEchoTarget();
  const text = command.replaceAll('ORIGIN', target.origin);
  const { expected, actual } = await sendBothWays(target, text, { browser: 'chromium' });
  expect(actual).toEqual([expected]);
});
