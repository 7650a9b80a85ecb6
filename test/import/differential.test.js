import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { COMMANDS, curlCommand } from './curl-commands.js';
import { HAS_CURL, sendBothWays, startEchoTarget } from './echo-target.js';

const seed = Number(process.env.STARTGATE_CURL_SEED ?? 1);
const numRuns = Number(process.env.STARTGATE_CURL_RUNS ?? 20);

test.for([...COMMANDS, ...(await fc.sample(curlCommand, { seed, numRuns }))])(
  'a light tab sends what cURL sends for %s',
  async (command, { skip }) => {
    skip(!HAS_CURL, 'curl or bash is not installed');
    const target = await startEchoTarget();
    const { expected, actual } = await sendBothWays(
      target,
      command.replaceAll('ORIGIN', target.origin),
    );
    expect(actual, command).toEqual([expected]);
  },
);
