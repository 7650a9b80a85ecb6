import type { Command } from 'commander';
import { startShop } from '../demo/shop.ts';
import type { Verdict } from '../../protocol/report.ts';
import { formatTerminalSummary, useColour } from '../report/index.ts';
import { run, type RunOptions } from '../run/run.ts';
import { EXIT, type Io } from './io.ts';
import { createProgressPrinter } from './progress.ts';

type Flags = Pick<RunOptions, 'browser' | 'headed'>;

export function defineCommand(command: Command, io: Io): void {
  command
    .option('--browser <name>', 'chromium (the default), firefox or light')
    .option('--headed', 'show the browsers')
    .addHelpText(
      'after',
      '\nIt exits with 0 when it finds the bug and the fix is clean.\n\nExample:\n  startgate demo --headed',
    )
    .action(async (flags: Flags) => {
      io.stdout.write(
        '1. The demo shop, which keeps a new session id in a variable that requests share.\n\n',
      );
      const bug = await runShop(false, flags, io);
      if (bug === 'inconclusive' || io.signal.aborted) return io.exit(EXIT.inconclusive);
      io.stdout.write('\n2. The same shop, fixed.\n\n');
      const fix = await runShop(true, flags, io);
      if (bug !== 'found') return io.exit(EXIT.inconclusive);
      io.exit(EXIT[fix]);
      if (fix === 'clean')
        io.stdout.write('\nNow try your own app: startgate run http://localhost:8080/\n');
    });
}

async function runShop(fixed: boolean, flags: Flags, io: Io): Promise<Verdict> {
  await using shop = await startShop({ fixed });
  const { env, signal, stdout } = io;
  const size = { tabs: 4, rounds: 5, dwellMs: flags.headed ? 1000 : undefined };
  const printer = createProgressPrinter(stdout, env);
  const report = await run({
    ...flags,
    ...size,
    ...printer,
    url: shop.url,
    history: true,
    env,
    signal,
  }).finally(printer.end);
  stdout.write(`\n${formatTerminalSummary(report, { colour: useColour(stdout, env) })}`);
  return report.verdict;
}
