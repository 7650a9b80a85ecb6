// A run in progress is stored in pieces, so that adding a round does not rewrite the whole report.
import type { RoundRecord } from '../../protocol/records.ts';
import type { Evidence, Finding, Report, RoundSummary } from '../../protocol/report.ts';
import { formatClock } from '../../protocol/sustained.ts';
import { formatCount, createRunStatistics, getLimits, type Timings } from '../report/index.ts';
import { runSynchronously } from '../support/waiting.ts';
import type { Database } from './database.ts';
import { type Pack, unpackValue } from './packing.ts';
import { getVerdictSoFar } from './run-summary.ts';

export interface RoundStatistics {
  kind: RoundRecord['kind'];
  summary: RoundSummary;
  timings: Timings;
}

/** Makes the stored findings equal to these, writing evidence only where it has changed. */
export function storeFindings(
  database: Database,
  run: string,
  findings: Finding[],
  pack: Pack,
): void {
  const stored = database.all<{ id: string; exchanges: string }>(
    'SELECT id, exchanges FROM evidence WHERE run = ?',
    run,
  );
  const stale = new Map(stored.map(({ id, exchanges }) => [id, exchanges]));
  for (const { evidence, ...finding } of findings) {
    const id = JSON.stringify(finding.id);
    database.run(
      'INSERT INTO findings VALUES (?, ?, ?) ON CONFLICT DO UPDATE SET finding = excluded.finding',
      ...[run, id, JSON.stringify(finding)],
    );
    const exchanges = JSON.stringify(
      evidence.map((each) => each.exchanges.map((exchange) => exchange.id)),
    );
    if (stale.get(id) !== exchanges) {
      database.run(
        'REPLACE INTO evidence VALUES (?, ?, ?, ?)',
        run,
        id,
        exchanges,
        runSynchronously(pack(evidence)),
      );
    }
    stale.delete(id);
  }
  for (const id of stale.keys()) {
    database.run('DELETE FROM findings WHERE run = ? AND id = ?', run, id);
  }
}

function storedFindings(database: Database, run: string): Finding[] {
  return database
    .all<{ finding: string; evidence: Uint8Array }>(
      'SELECT finding, evidence FROM findings JOIN evidence USING (run, id) WHERE run = ? ORDER BY findings.rowid',
      run,
    )
    .map((row) => ({
      ...(JSON.parse(row.finding) as Finding),
      evidence: unpackValue<Evidence[]>(database, run, row.evidence),
    }));
}

/**
 * Solves `(1 - rate) ** roundCount = 0.05`. It avoids `**`, which V8 leaves to the platform's `pow`,
 * so that a stored run reads the same everywhere. `expm1` also loses no digits to a subtraction.
 */
function computeUncheckedRate(roundCount: number): number {
  return -Math.expm1(Math.log(0.05) / roundCount);
}

/** The report of a running or killed run: what it began with, and the rounds stored since. */
export function assembleReport(database: Database, begun: Report, alive: boolean): Report {
  const runStatistics = createRunStatistics();
  const rows = database.all<{ figures: Uint8Array }>(
    'SELECT figures FROM rounds WHERE run = ? AND figures IS NOT NULL ORDER BY number',
    begun.id,
  );
  for (const row of rows) {
    const { kind, summary, timings } = unpackValue<RoundStatistics>(
      database,
      begun.id,
      row.figures,
    );
    runStatistics.restore(kind, summary, timings);
  }
  const findings = storedFindings(database, begun.id);
  const statistics = runStatistics.figures(findings, getLimits(begun.thresholds), begun.target);
  const verdict = getVerdictSoFar(findings);
  const counted = statistics.rounds.filter((round) => round.counted).length;
  // A scan plans no number of rounds.
  const progress = begun.sustained
    ? `${formatClock(begun.sustained.durationMs)} of its load`
    : begun.routes
      ? formatCount(statistics.rounds.length, 'round')
      : `${statistics.rounds.length} of ${formatCount(begun.plannedRounds, 'round')}`;
  const reason = alive
    ? `The run is still going, after ${progress}.`
    : `The run was interrupted after ${progress}: its process ended. Run it again.`;
  const { reason: earlier, ...rest } = begun;
  return {
    ...rest,
    ...statistics,
    // Thresholds apply to a whole run, so an unfinished one shows their values but cannot fail.
    findings: statistics.findings.filter(
      ({ kind, id }) => kind !== 'threshold' || findings.some((each) => each.id === id),
    ),
    // A killed run gets no follow-up checks, so its detectable rate depends only on its rounds.
    ...(!alive &&
      statistics.detectableRate !== null && { detectableRate: computeUncheckedRate(counted) }),
    state: alive ? 'running' : 'interrupted',
    verdict,
    ...(verdict === 'inconclusive' && { reason }),
  };
}
