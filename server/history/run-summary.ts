import type { Finding, Report, RunSummary } from '../../protocol/report.ts';
import { stripControlCharacters } from '../report/index.ts';

export function getFailedKinds(findings: Finding[]): RunSummary['kinds'] {
  const fails = findings.filter(({ severity }) => severity === 'fail');
  return [...new Set(fails.map(({ kind }) => kind))];
}

/** The verdict of a run that has not reached its end. */
export function getVerdictSoFar(findings: Finding[]): 'found' | 'inconclusive' {
  return getFailedKinds(findings).length > 0 ? 'found' : 'inconclusive';
}

export function summarizeRun(report: Report): RunSummary {
  const { id, state, verdict, title, target, fire, startedAt, durationMs, sustained } = report;
  return {
    ...{ id, state, verdict, title, target, fire, startedAt, durationMs },
    rounds: report.rounds.length,
    users: report.users.length,
    ...(sustained && {
      sustained: { users: sustained.users, requests: sustained.totals.requests },
    }),
    kinds: getFailedKinds(report.findings),
  };
}

/** SQLite folds the case of ASCII only, so both sides of a search are folded here. */
export const toSearchText = (text: string): string => stripControlCharacters(text).toLowerCase();

export function getSearchWords(run: RunSummary, findings: Finding[]): string {
  const about = findings.flatMap(({ id, kind, message }) => [id, kind, message]);
  const head = [run.id, run.title, run.target, run.verdict, run.startedAt.slice(0, 10)];
  return toSearchText([...head, ...about].join(' '));
}
