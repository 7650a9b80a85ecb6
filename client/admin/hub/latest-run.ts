import type { HoldState, Progress, Releases } from '../../../protocol/admin.ts';
import type { Finding, Report, RoundSummary } from '../../../protocol/report.ts';
import { Atom } from '../ui/atom.ts';
import { sendCommand, historyVersion, socket } from './connection.ts';
import { applyControlNames, reportWithControlNames, withControlNames } from './control-names.ts';

/** Updates are batched, since light tabs finish rounds faster than anyone can read them. */
const BATCH_MS = 150;

/** The run in progress, or else the last one that this page saw. */
export const latestRun = new Atom<Report | undefined>(undefined);
export const progress = new Atom<Progress | undefined>(undefined);

/** The hold in progress. `getEndTime` is a time on this page's `performance.now()` clock. */
export const hold = new Atom<(HoldState & { endsAt: number }) | undefined>(undefined);

/** The latest manual run, to which testers can add further releases. */
export const releases = new Atom<Releases | undefined>(undefined);

let batch: { rounds: RoundSummary[]; findings?: Finding[]; progress?: Progress } = { rounds: [] };
let timer: ReturnType<typeof setTimeout> | undefined;

function withRounds(report: Report, ended: RoundSummary[], roundFindings: Finding[]): Report {
  // The report sent on connecting may already include a round whose event arrives just after it.
  const last = report.rounds.at(-1)?.number ?? 0;
  // A round's event has only the findings of rounds.
  const loadFindings = report.findings.filter(
    ({ id, underLoad }) => underLoad && !roundFindings.some((other) => other.id === id),
  );
  const findings = [...roundFindings, ...loadFindings];
  return {
    ...report,
    rounds: [...report.rounds, ...ended.filter((each) => each.number > last)],
    findings,
    verdict: findings.some(({ severity }) => severity === 'fail') ? 'found' : 'inconclusive',
  };
}

function flush(): void {
  const report = latestRun.value;
  if (report && batch.findings) latestRun.value = withRounds(report, batch.rounds, batch.findings);
  if (batch.progress) progress.value = batch.progress;
  clearTimeout(timer);
  timer = undefined;
  batch = { rounds: [] };
}

function show(report: Report): void {
  flush();
  if (report.id !== progress.value?.id || report.state !== 'running') progress.value = undefined;
  latestRun.value = report;
}

/** Refetches the latest run, in case this page missed that it ended or was deleted. */
async function refresh(): Promise<void> {
  const known = latestRun.value;
  if (!known) return;
  const found = await sendCommand('get run', { id: known.id }).catch(() => undefined);
  if (latestRun.value?.id !== known.id || !socket.connected) return;
  if (!found) {
    if (latestRun.value === known) latestRun.value = undefined;
  } else if (found.report.state !== 'running' && latestRun.value.state === 'running') {
    show(found.report);
  }
}

export function followRuns(): void {
  socket.on('run', ({ report }) => show(reportWithControlNames(report)));
  socket.on('hold', (state) => {
    hold.value = state ? { ...state, endsAt: performance.now() + state.leftMs } : undefined;
  });
  socket.on('releases', (sofar) => (releases.value = sofar ?? undefined));
  socket.on('disconnect', () => (hold.value = releases.value = undefined));
  socket.on('progress', (next) => {
    if (next.id !== latestRun.value?.id) return;
    batch.progress = next;
    if (next.load) {
      const { sustained, warnings } = next.load;
      latestRun.value = { ...latestRun.value, sustained, warnings: warnings.map(withControlNames) };
    }
    timer ??= setTimeout(flush, BATCH_MS);
  });
  socket.on('round', ({ id, round, findings }) => {
    if (id !== latestRun.value?.id) return;
    batch.rounds.push(round);
    batch.findings = findings.map(applyControlNames);
    timer ??= setTimeout(flush, BATCH_MS);
  });
  socket.on('connect', () => void refresh());
  historyVersion.subscribe(() => {
    if (latestRun.value?.state !== 'running') void refresh();
  });
}
