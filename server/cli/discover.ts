import { existsSync } from 'node:fs';
import type { Command } from 'commander';
import type { Report } from '../../protocol/report.ts';
import { createDurationParser, createIntegerParser } from './flags.ts';
import type { Io } from './io.ts';
import {
  addOptionFlags,
  addReportFlags,
  getGivenOptions,
  type ReportFlags,
} from './option-flags.ts';
import type { OutputKind } from './outputs.ts';
import { createPrompt } from './prompt.ts';

interface Flags extends ReportFlags {
  drive?: string;
  from?: string;
  windows?: number;
  exclude?: string[];
  budget?: number;
  accept?: string;
  writeAccept?: string;
}

const ACCEPT_KIND: OutputKind = {
  description: 'a list of accepted findings',
  byteLimit: 4096,
  matches: (text) =>
    /^(?:-\s+\{?\s*(?:finding|reason):|\[\]|$)/.test(text.replace(/^\s*#.*/gm, '').trim()),
};
const HELP = `
Examples:
  startgate discover http://localhost:8080 --database postgres://localhost/shop --app "npm start"
  startgate discover http://localhost:8080 --database postgres://localhost/shop --app "npm start" \\
    --yes --drive "npx playwright test" --accept known-races.yaml

With neither --drive nor --from, it opens a browser. Use the app, and close the window to start racing.
A replay can send mail or call a payment service again, and rollback does not undo that.
Exit status: 0 clean, 1 found, 2 bad usage or input, 3 inconclusive.`;

export function defineCommand(command: Command, io: Io): void {
  command
    .option('--drive <command>', 'record your tests, which must use the address in STARTGATE_URL')
    .option('--from <file>', 'send a HAR or cURL commands once, and record that')
    .option(
      '--windows <n>',
      'open a browser window for each of n users',
      createIntegerParser(1, Infinity),
    )
    .option(
      '--exclude <pattern>',
      'never send such requests again; repeatable',
      (text, earlier: string[] = []) => [...earlier, text],
    )
    .option(
      '--budget <time>',
      'race for at most this long (default: 10m)',
      createDurationParser(1, Infinity),
    )
    .option('--accept <file>', 'known findings, which fail nothing')
    .option('--write-accept <file>', 'write the findings as such a list')
    .option(
      '--rounds <n>',
      'races together for each pair (default: 2)',
      createIntegerParser(1, 1000),
    );
  addOptionFlags(command, 'database', 'settleMs', 'strict', 'ignore', 'reset', 'target');
  addReportFlags(command)
    .addHelpText('after', HELP)
    .action(async (url: string, flags: Flags) => {
      const { drive, from, windows, exclude, accept, budget: budgetMs } = flags;
      const [{ runAndReport }, { discover }] = await Promise.all([
        import('./run-and-report.ts'),
        import('../discover/discover.ts'),
      ]);
      const writeAcceptList = await prepareAcceptOutput(flags, io);
      let report: Report | undefined;
      await runAndReport(command, io, async (common) => {
        report = await discover({
          ...common,
          ...getGivenOptions(command),
          ...{ url, drive, from, windows, exclude, accept, budgetMs },
          confirm: createPrompt(io),
          onDriveOutput: (text) => io.stderr.write(text),
          onProgress(progress) {
            common.onProgress(progress);
            const isWaitingForPerson = (drive ?? from) === undefined && progress.stage === 'record';
            if (isWaitingForPerson && progress.round === 0)
              io.stderr.write('  Use the app in the browser, and close it to start racing.\n');
          },
        });
        return { report };
      });
      if (report) writeAcceptList?.(report);
    });
}

/** Checks the file of `--write-accept` before the run, and returns a function that writes it. */
async function prepareAcceptOutput(
  { writeAccept, accept, from }: Flags,
  io: Io,
): Promise<((report: Report) => void) | undefined> {
  const [{ checkOutputs, resolveOutputs, writeOutput }, { formatAcceptList, readAcceptList }] =
    await Promise.all([import('./outputs.ts'), import('../discover/accept-file.ts')]);
  const [output] = resolveOutputs(
    { 'write-accept': ACCEPT_KIND },
    { 'write-accept': writeAccept },
    io.cwd,
  );
  if (!output) return undefined;
  checkOutputs([output], from === undefined ? [] : [from], io);
  const existing = output.path && existsSync(output.path) ? readAcceptList(output.path) : [];
  const known = [...existing, ...readAcceptList(accept)];
  return (report) => writeOutput(output, formatAcceptList(report, known), io);
}
