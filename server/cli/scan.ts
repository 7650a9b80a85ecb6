import type { Command } from 'commander';
import { createDurationParser } from './flags.ts';
import type { Io } from './io.ts';
import {
  addOptionFlags,
  addReportFlags,
  getGivenOptions,
  type ReportFlags,
} from './option-flags.ts';

interface Flags extends ReportFlags {
  users?: string;
  login?: string;
  include?: string[];
  exclude?: string[];
  budget?: number;
}

const HELP = `
Examples:
  startgate scan http://localhost:8080/
  startgate scan http://localhost:8080/ --users users.csv --login /login --exclude "/reports/*"

It submits no form but the login, and presses only menus and tabs. A GET can have effects: scan a copy.
Exit status: 0 clean, 1 found, 2 bad usage or input, 3 inconclusive.`;

const repeated = (text: string, earlier: string[] = []): string[] => [...earlier, text];

export function defineCommand(command: Command, io: Io): void {
  command
    .option('--users <file>', 'a CSV of two or more accounts, with name and password columns')
    .option('--login <path>', 'the page with the sign-in form (default: the URL)')
    .option('--include <pattern>', 'race such routes first; repeatable', repeated)
    .option('--exclude <pattern>', 'do not follow such links; repeatable', repeated)
    .option('--strict', 'a missed route or unsettled difference is inconclusive (the default)')
    .option('--no-strict', 'only report those')
    .option(
      '--budget <time>',
      'end within this time (default: 5m)',
      createDurationParser(0, Infinity),
    );
  addOptionFlags(command, 'target');
  addReportFlags(command)
    .addHelpText('after', HELP)
    .action(async (url: string, flags: Flags) => {
      const { users, login, include, exclude, budget: budgetMs } = flags;
      const [{ runAndReport }, { scan }] = await Promise.all([
        import('./run-and-report.ts'),
        import('../scan/scan.ts'),
      ]);
      await runAndReport(command, io, async (common) => ({
        report: await scan({
          ...common,
          ...getGivenOptions(command),
          url,
          users,
          login,
          include,
          exclude,
          budgetMs,
        }),
      }));
    });
}
