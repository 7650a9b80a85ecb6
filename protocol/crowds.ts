// What load statistics say, in the same words in every report.
import type { Crowd } from './report.ts';
import { countErrors, ERROR_DESCRIPTION } from './request-counts.ts';

/** A crowd counts as slower when its p95 load time exceeds the smallest crowd's by both margins. */
const SLOWDOWN = { times: 2, ms: 20 };

/** Such as `2.5%`. Any error at all shows as more than 0%. */
export function formatRateText(rate: number): string {
  return `${Number((rate * 100).toPrecision(3))}%`;
}

/** Where failures, errors and the slowdown begin, and which crowds tested nothing. */
export function formatCrowdsText(crowds: Crowd[]): string {
  const at = ({ tabs }: Crowd): string => `${tabs} tab${tabs === 1 ? '' : 's'}`;
  const failing = crowds.find(({ hits, failed = hits }) => failed > 0);
  const erring = crowds.find(({ load }) => countErrors(load).errors > 0);
  const untested = crowds.filter(
    ({ counted, hits, failed = hits }) => counted === 0 && failed === 0,
  );
  const base = crowds[0]?.load.load?.p95 ?? Infinity;
  const slow = crowds.find(
    ({ load }) => (load.load?.p95 ?? 0) > Math.max(base * SLOWDOWN.times, base + SLOWDOWN.ms),
  );
  const sentences = [];
  if (failing) sentences.push(`Failures begin at ${at(failing)}.`);
  else if (untested.length === 0 && !erring) sentences.push('No crowd showed a failure.');
  if (erring) {
    const { errors, total } = countErrors(erring.load);
    sentences.push(
      `Errors begin at ${at(erring)}, where ${errors} of ${total} requests got ${ERROR_DESCRIPTION}.`,
    );
  }
  if (untested.length > 0) {
    sentences.push(
      `No round counted at ${untested.map(at).join(' or ')}, so nothing was tested there.`,
    );
  }
  if (slow)
    sentences.push(`The slowdown begins at ${at(slow)}, where p95 load has more than doubled.`);
  else if (!erring) sentences.push('No crowd was markedly slower than the smallest.');
  return sentences.join(' ');
}
