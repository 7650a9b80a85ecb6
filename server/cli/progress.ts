import type { Finding, RoundSummary } from '../../protocol/report.ts';
import {
  formatCount,
  stripControlCharacters,
  formatRoundLine,
  formatTickLine,
  useColour,
} from '../report/index.ts';
import type { Watchers } from '../run/keep-run.ts';
import { createThrottled } from '../support/waiting.ts';
import { DiscoveryPrinter } from './discovery-printer.ts';
import type { Io } from './io.ts';
import { ScanPrinter } from './scan-printer.ts';

export interface Printer extends Required<Pick<Watchers, 'onReport' | 'onRound' | 'onProgress'>> {
  onSummary: (round: RoundSummary, findings: Finding[]) => void;
  end: () => void;
}

/** Lines from fast rounds are batched into one write, since each write wakes the terminal. */
const WRITE_MS = 50;
/** How often to print the progress of a slow login phase. */
const LOGIN_MS = 10_000;

/** Prints a run as it goes: who is in it, then a line for each round. */
export function createProgressPrinter(stream: Io['stdout'], env: Io['env']): Printer {
  const colour = useColour(stream, env);
  let planned = 0;
  let checks = 0;
  let loginPrintedAt = 0;
  let pending = '';
  let loadRunId: string | undefined;
  const write = (text = ''): void => {
    if (pending + text) stream.write(pending + text);
    pending = '';
  };
  const writeSoon = createThrottled(WRITE_MS, write);
  const onSummary: Printer['onSummary'] = (round, findings) => {
    pending += `  ${formatRoundLine(round, planned, findings, { colour })}\n`;
    writeSoon();
  };
  let scan: ScanPrinter | undefined;
  let discovery: DiscoveryPrinter | undefined;
  return {
    onSummary,
    end() {
      write();
      scan?.erase();
      discovery?.erase();
    },
    onRound: ({ summary, findings }) => summary && !scan && onSummary(summary, findings),
    onProgress(progress) {
      const { stage, detail = '', checksToFollow = 0 } = progress;
      scan?.progress(progress);
      if (progress.load)
        write(`  ${formatTickLine(progress.load.sustained, progress.load.latest)}\n`);
      discovery?.printProgress(progress);
      if (stage === 'check') {
        const expected = ++checks + checksToFollow;
        write(
          `  Check ${checks}${expected > checks ? ` of about ${expected}` : ''}  ${stripControlCharacters(detail)}\n`,
        );
      }
      if (stage === 'login' && !detail) loginPrintedAt = performance.now();
      else if (stage === 'login' && performance.now() - loginPrintedAt > LOGIN_MS) {
        loginPrintedAt = performance.now();
        write(`  Signing in: ${stripControlCharacters(detail)}\n`);
      }
      if (stage === 'reproduce')
        write(`  Trying the scenario of ${stripControlCharacters(detail)}\n`);
      if (stage === 'review') write(`  Reviewing: ${stripControlCharacters(detail)}\n`);
    },
    onReport({ id, users, plannedRounds, title, fire, routes, hurry, sustained, pairs }) {
      if (pairs) return (discovery ??= new DiscoveryPrinter(stream, title)).printPairs(pairs);
      if (routes) return (scan ??= new ScanPrinter(stream, title)).routes(routes);
      planned = plannedRounds;
      // A `hurry` run sends its report again once its rounds are known. Print the heading once.
      if (hurry?.length) return;
      if (sustained) {
        // Its report comes again and again, for history's sake.
        if (loadRunId === id) return;
        [loadRunId, checks] = [id, 0];
        return write(
          `Loading ${stripControlCharacters(title)} with ${formatCount(sustained.users, 'user')}\n`,
        );
      }
      checks = 0;
      if (users.length === 0) return;
      const how = fire === 'gate' ? 'through the gate' : 'directly';
      write(
        `Firing ${formatCount(users.length, 'user')} at ${stripControlCharacters(title)}, ${how}\n`,
      );
    },
  };
}
