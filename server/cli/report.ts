import type { Command } from 'commander';
import { InputError } from '../../protocol/errors.ts';
import { LIMITS } from '../../protocol/limits.ts';
import {
  type ExportFormat,
  exportRun,
  findFinding,
  type History,
  openHistory,
} from '../history/index.ts';
import { getDataDirectory } from '../support/paths.ts';
import {
  formatFindingSummary,
  stripControlCharacters,
  formatTerminalSummary,
  useColour,
} from '../report/index.ts';
import type { Io } from './io.ts';
import {
  checkOutputs,
  type OutputKind,
  REPORT_KINDS,
  resolveOutputs,
  writeOutput,
} from './outputs.ts';

type Flags = Partial<Record<ExportFormat | 'round' | 'finding', string>>;

const WHOLE_RUN_FORMATS: ExportFormat[] = ['json', 'junit', 'html'];

const EXAMPLES = `
A file named - is standard output.

Examples:
  startgate report last                           the summary of the newest run
  startgate report last --html report.html        one file to hand to a developer
  startgate report last --har race.har --round 3  a round, for a browser's network panel
  startgate report last --finding overrun --scenario bug.yaml
                                                  a scenario that reproduces one finding
  startgate report last --json -                  JSON, for a pipe`;

function getRound({ round, har }: Flags): number | undefined {
  if (round === undefined) return undefined;
  if (har === undefined)
    throw new InputError('--round chooses the round of a HAR. Add --har FILE.');
  if (/^\d{1,9}$/.test(round)) return Number(round);
  throw new InputError(
    `--round is "${stripControlCharacters(round)}". Use a round's number, such as 3.`,
  );
}

/** Users write and edit scenarios, so one is replaced only if history can export it again. */
function createScenarioKind(history: History): OutputKind {
  return {
    description: 'an unedited export of a run in history',
    byteLimit: 2 * LIMITS.scenarioBytes,
    matches: (text) =>
      history.list().some(({ id }) => {
        const report = history.get(id);
        return [report, ...report.findings].some(({ scenario }) => scenario === text);
      }),
  };
}

function showReport(id: string, flags: Flags, io: Io): void {
  const round = getRound(flags);
  if (
    flags.finding !== undefined &&
    WHOLE_RUN_FORMATS.some((format) => flags[format] !== undefined)
  ) {
    throw new InputError(
      '--finding goes with --scenario or --har. The other formats hold the whole run.',
    );
  }

  const history = openHistory(getDataDirectory(io.env));
  try {
    const kinds = { ...REPORT_KINDS, scenario: createScenarioKind(history) };
    const outputs = resolveOutputs(kinds, flags, io.cwd);
    checkOutputs(outputs, [], io);
    const report = history.get(id);
    const finding = flags.finding === undefined ? undefined : findFinding(report, flags.finding);
    if (outputs.length === 0) {
      const colour = useColour(io.stdout, io.env);
      io.stdout.write(
        finding
          ? formatFindingSummary(finding, report, { colour })
          : formatTerminalSummary(report, { colour, inHistory: true }),
      );
    }
    // Render every output before writing any, so that an error leaves no files behind.
    const renderedOutputs = outputs.map((output) => ({
      output,
      text: exportRun(history, report.id, output.flag, round, finding).text,
    }));
    for (const { output, text } of renderedOutputs) {
      writeOutput(output, text, io);
      if (output.path) io.stderr.write(`Wrote ${stripControlCharacters(output.path)}\n`);
    }
    const [first, second] = report.findings;
    if (flags.scenario && !finding && (report.routes ?? report.pairs) && first && second) {
      io.stderr.write(
        `That is the scenario of ${stripControlCharacters(first.id)}. --finding chooses another.\n`,
      );
    }
  } finally {
    history.close();
  }
}

export function defineCommand(command: Command, io: Io): void {
  command
    .option('--json <file>', 'write the JSON report')
    .option('--junit <file>', 'write JUnit XML')
    .option('--html <file>', 'write a self-contained HTML report')
    .option('--har <file>', 'write one round as HAR')
    .option('--round <number>', 'the round for --har (default: the first with a finding)')
    .option('--scenario <file>', 'write the run, or the finding, as a scenario')
    .option('--finding <id>', 'only this finding: its id, or the start of it')
    .addHelpText('after', EXAMPLES)
    .action((id: string, flags: Flags) => showReport(id, flags, io));
}
