import { type Command, Option } from 'commander';
import { InputError } from '../../protocol/errors.ts';
import { LIMITS } from '../../protocol/limits.ts';
import { isDirectory } from '../run/scenario-directory.ts';
import { createDurationParser, createIntegerParser } from './flags.ts';
import type { Io } from './io.ts';
import {
  addOptionFlags,
  addReportFlags,
  getGivenOptions,
  type ReportFlags,
} from './option-flags.ts';
import { createPrompt } from './prompt.ts';

interface Flags extends ReportFlags {
  hub?: string;
  waitFor?: number;
  waitTimeout?: number;
}

const WAIT_MS = 120_000;

const HELP = `
Examples:
  startgate run http://localhost:8080/ --tabs 10 --rounds 20
  startgate run http://localhost:8080/ --tabs 50 --duration 2m --ramp-up 20s
  startgate run shop.yaml --browser chromium,firefox --html report.html
  startgate run shop.yaml --database postgres://localhost/shop --app "npm start"
  startgate run races/ --target http://localhost:3000 --junit races.xml
  startgate run https://staging.example.com/ --ca staging-ca.pem --tabs 2,5,10
  startgate run shop.yaml --hub "http://hub:3000/admin#token=..." --wait-for 50

Exit status: 0 clean, 1 found, 2 bad usage or input, 3 inconclusive.`;

export function defineCommand(command: Command, io: Io): void {
  addOptionFlags(command, 'tabs', 'race', 'load', 'target', 'database');
  addReportFlags(command)
    .optionsGroup('With a hub that is already serving:')
    .addOption(
      new Option('--hub <admin-link>', "use that hub's tabs").conflicts(['browser', 'headed']),
    )
    .option('--wait-for <n>', 'wait until it has so many tabs', createIntegerParser(1, LIMITS.tabs))
    .option(
      '--wait-timeout <time>',
      `for them (default: ${WAIT_MS / 1000}s)`,
      createDurationParser(0, LIMITS.timeoutMs),
    )
    .addHelpText('after', HELP)
    .action(async (scenarios: string[], flags: Flags) => {
      const { hub, waitFor, waitTimeout: waitMs = WAIT_MS } = flags;
      if (waitFor && !hub) {
        throw new InputError('--wait-for waits for the tabs of a hub. Add --hub LINK.');
      }
      const { runAndReport } = await import('./run-and-report.ts');
      const [scenario] = scenarios;
      const alone = scenarios.length === 1 && !isDirectory(scenario);
      await runAndReport(command, io, async (common) => {
        const options = { ...common, ...getGivenOptions(command), confirm: createPrompt(io) };
        if (!hub && alone) {
          return { report: await (await import('../run/run.ts')).run({ ...options, scenario }) };
        }
        if (!hub) return (await import('../run/suite.ts')).runSuite({ ...options, scenarios });
        const atHub = { ...options, hub, waitFor, waitMs, html: flags.html !== undefined };
        if (alone) {
          return (await import('../hub-client/run-at-hub.ts')).runAtHub({ ...atHub, scenario });
        }
        return (await import('../hub-client/suite-at-hub.ts')).runSuiteAtHub(atHub, scenarios);
      });
    });
}
