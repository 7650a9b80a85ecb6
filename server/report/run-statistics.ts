import { computeDetectableRate } from '../../protocol/detection.ts';
import { RoundHead, type RoundRecord } from '../../protocol/records.ts';
import type { Crowd, Finding, Report, RoundSummary } from '../../protocol/report.ts';
import { Histogram } from './histogram.ts';
import { judgeThresholds, type Limits } from './judge-thresholds.ts';
import { LoadCounter, type Timings, computeTimings } from './load-counter.ts';
import { RacedCounter } from './raced-counter.ts';

type ReportStatistics = Pick<
  Report,
  | 'rounds'
  | 'control'
  | 'spreadUs'
  | 'load'
  | 'thresholds'
  | 'crowds'
  | 'detectableRate'
  | 'findings'
  | 'raced'
  | 'notRaced'
  | 'unlisted'
>;

/** Turns rounds into a report's statistics. It keeps numbers and the names of requests only. */
export interface RunStatistics {
  add(round: RoundRecord): RoundSummary;
  /** Adds a round that was summarised earlier. */
  restore(kind: RoundRecord['kind'], summary: RoundSummary, timings: Timings): void;
  figures(findings: Finding[], limits: Limits, target?: string): ReportStatistics;
}

const ascending = (values: number[]): number[] => [...new Set(values)].sort((a, b) => a - b);

function withWindow(finding: Finding, rounds: RoundSummary[]): Finding {
  const hit = new Set(finding.rounds);
  const offsets = (list: RoundSummary[]): number[] =>
    ascending(list.flatMap(({ sweptMs }) => sweptMs ?? []));
  const offsetsMs = offsets(rounds.filter(({ number }) => hit.has(number)));
  if (offsetsMs.length === 0) return finding;
  const swept = offsets(rounds);
  return { ...finding, window: { offsetsMs, sweptMs: [swept[0] ?? 0, swept.at(-1) ?? 0] } };
}

function withCrowd(finding: Finding, rounds: RoundSummary[]): Finding {
  const hit = new Set(finding.rounds);
  const [fromTabs] = ascending(rounds.flatMap(({ number, tabs }) => (hit.has(number) ? tabs : [])));
  return fromTabs === undefined ? finding : { ...finding, fromTabs };
}

export function createRunStatistics(): RunStatistics {
  const rounds: RoundSummary[] = [];
  let control: RoundSummary | null = null;
  const load = new LoadCounter();
  const spread = new Histogram();
  const bySize = new Map<number, { numbers: number[]; counted: number; load: LoadCounter }>();
  let races: RacedCounter | undefined;
  let counted = 0;

  function restore(kind: RoundRecord['kind'], summary: RoundSummary, timings: Timings): void {
    if (kind === 'control') control = summary;
    if (kind !== 'race') return;
    rounds.push(summary);
    load.add(timings);
    if (timings.races) (races ??= new RacedCounter()).add(timings.races, summary);
    const crowd = bySize.getOrInsertComputed(summary.tabs, () => ({
      numbers: [],
      counted: 0,
      load: new LoadCounter(),
    }));
    crowd.numbers.push(summary.number);
    if (summary.counted) crowd.counted += 1;
    crowd.load.add(timings);
    // A direct fire has no release spread, and cannot detect a bug, so its rounds are not counted.
    if (!summary.counted || summary.spreadUs === null) return;
    spread.add(summary.spreadUs);
    counted += 1;
  }

  function crowds(findings: Finding[]): Crowd[] {
    if (bySize.size < 2) return [];
    const fails = findings.filter(({ severity }) => severity === 'fail');
    const failed = new Set(fails.flatMap((finding) => finding.rounds));
    const hit = new Set(fails.flatMap(({ kind, rounds }) => (kind === 'threshold' ? [] : rounds)));
    return [...bySize]
      .sort(([a], [b]) => a - b)
      .map(([tabs, crowd]) => ({
        tabs,
        rounds: crowd.numbers.length,
        counted: crowd.counted,
        hits: crowd.numbers.filter((number) => hit.has(number)).length,
        failed: crowd.numbers.filter((number) => failed.has(number)).length,
        load: crowd.load.figures(),
      }));
  }

  return {
    restore,
    add(round) {
      const timings = computeTimings(round);
      const summary = Object.assign(RoundHead.parse(round), {
        load: new LoadCounter().add(timings).figures(),
      });
      restore(round.kind, summary, timings);
      return summary;
    },
    figures(findings, limits, target = '') {
      const run = { rounds: [...rounds], control, load: load.figures() };
      const { results, failures } = judgeThresholds(limits, run);
      const judged = findings
        .filter(({ kind }) => kind !== 'threshold')
        .map((finding) => (bySize.size > 1 ? withCrowd(finding, rounds) : finding));
      return {
        ...run,
        findings: [...judged.map((finding) => withWindow(finding, rounds)), ...failures],
        ...races?.figures(target),
        spreadUs: spread.figures(),
        thresholds: results,
        crowds: crowds([...judged, ...failures]),
        detectableRate: counted === 0 ? null : computeDetectableRate(counted),
      };
    },
  };
}
