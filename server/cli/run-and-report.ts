import { appendFileSync, mkdtempSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Command } from 'commander';
import { InputError, getErrorMessage } from '../../protocol/errors.ts';
import type { Report, Suite } from '../../protocol/report.ts';
import type { RunWithRounds } from '../../protocol/suite.ts';
import * as reports from '../report/index.ts';
import type { RunOptions } from '../run/run.ts';
import { EXIT, type Io } from './io.ts';
import type { ReportFlags } from './option-flags.ts';
import {
  checkNotInputs,
  checkOutputs,
  REPORT_KINDS,
  resolveOutputs,
  writeOutput,
} from './outputs.ts';
import { type Printer, createProgressPrinter } from './progress.ts';

/** `html` is the HTML report from a remote hub, which is where that run's rounds are stored. */
type OnEnded = (report: Report, html?: string) => void;

/** Performs the run with the options that all commands share. A suite calls `onEnded` per run. */
type Runner = (
  common: RunOptions & Printer & { onEnded: OnEnded },
) => Promise<{ report: Report; html?: string } | Suite>;

const RUN_KINDS = { json: REPORT_KINDS.json, junit: REPORT_KINDS.junit, html: REPORT_KINDS.html };

/** Any argument or flag value may name a file to read, so all but the outputs count as inputs. */
function listInputArguments(command: Command): string[] {
  const flagValues = Object.entries(command.opts<Record<string, unknown>>())
    .filter(([flag]) => !(flag in RUN_KINDS))
    .map(([, value]) => value);
  return [...command.args, ...flagValues].flat().filter((value) => typeof value === 'string');
}

/** Prints a run's progress and summary, writes its reports, and sets the exit status. */
export async function runAndReport(command: Command, io: Io, runner: Runner): Promise<void> {
  const flags = command.opts<ReportFlags & { history?: boolean; hub?: string }>();
  const outputs = resolveOutputs(RUN_KINDS, flags, io.cwd);
  checkOutputs(outputs, listInputArguments(command), io);

  const out = outputs.some(({ path }) => path === undefined) ? io.stderr : io.stdout;
  const printer = createProgressPrinter(out, io.env);
  const colour = reports.useColour(out, io.env);
  const runs: RunWithRounds[] = [];
  let sample = reports.createRoundSample();
  const onEnded = (report: Report, html?: string): void => {
    printer.end();
    runs.push({ report, rounds: html ? reports.selectHtmlRounds(html) : sample.rounds() });
    sample = reports.createRoundSample();
    const inHistory = flags.history !== false && flags.hub === undefined;
    out.write(`\n${reports.formatTerminalSummary(report, { colour, inHistory })}`);
    if (report.reasonScreenshot)
      out.write(`  Screenshot: ${saveScreenshot(report.reasonScreenshot)}\n`);
  };
  const result = await runner({
    ...printer,
    history: true,
    env: io.env,
    signal: io.signal,
    checkInputFiles: (paths) => checkNotInputs(outputs, paths),
    onRound(finished) {
      printer.onRound(finished);
      const { record, findings } = finished;
      if (!flags.html) return;
      sample.add(
        record,
        findings.some(({ rounds }) => rounds.includes(record.number)),
      );
    },
    onEnded(report, html) {
      onEnded(report, html);
      out.write('\n');
    },
  }).finally(printer.end);

  if ('runs' in result) out.write(reports.formatSuiteSummary(result, { colour }));
  else onEnded(result.report, result.html);
  const whole = 'runs' in result ? result : result.report;
  const all = runs.map(({ report }) => report);
  io.exit(EXIT[whole.verdict]);
  writeJobSummary(all, io);
  const render = {
    json: () => reports.renderJson(whole),
    junit: () => reports.renderJunit(...all),
    html: () =>
      'runs' in whole
        ? reports.renderSuiteHtml(runs)
        : reports.renderHtml(whole, runs[0]?.rounds ?? []),
  };
  for (const output of outputs) {
    try {
      writeOutput(output, render[output.flag](), io);
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      io.stderr.write(`${reports.stripControlCharacters(error.message)}\n`);
      // Keep the exit status for "found". With any other verdict, the failed write sets the status.
      if (whole.verdict !== 'found') io.exit(EXIT.usage);
    }
  }
}

/** Writes the GitHub Actions job summary. A failure to write it never changes the exit status. */
function writeJobSummary(runs: Report[], { env, stderr }: Io): void {
  if (!env.GITHUB_STEP_SUMMARY) return;
  try {
    appendFileSync(env.GITHUB_STEP_SUMMARY, reports.renderJobSummary(runs));
  } catch (error) {
    stderr.write(
      `${reports.stripControlCharacters(`Cannot write the job summary: ${getErrorMessage(error)}.`)}\n`,
    );
  }
}

/** Saves a screenshot to a temporary file, since a terminal cannot show it. Returns the path. */
function saveScreenshot(dataUrl: string): string {
  try {
    const path = join(mkdtempSync(join(tmpdir(), 'startgate-')), 'page.jpg');
    writeFileSync(path, dataUrl.slice(dataUrl.indexOf(',') + 1), 'base64');
    return path;
  } catch {
    return 'see the HTML report';
  }
}
