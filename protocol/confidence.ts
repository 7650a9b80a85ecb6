// What a clean run has shown, in the same words in every report.
import { computeDetectableRate } from './detection.ts';
import type { Report } from './report.ts';

/** Rounded up, so that a clean run never claims more than it showed. */
export function formatPercent(share: number): string {
  const scale = share >= 0.1 ? 1 : share >= 0.01 ? 10 : 1000;
  return `${Math.ceil(share * 100 * scale - 1e-9) / scale}%`;
}

const requests = (amount: number): string => `${amount} request${amount === 1 ? '' : 's'}`;

function claim(subject: string, rate: number): string {
  return `${subject} that shows in ${formatPercent(rate)} of rounds or more would have been caught with 95% confidence.`;
}

/** Lists the suspected findings that were neither confirmed nor ruled out. */
export function formatUnsettledText({ findings }: Report): string[] {
  const kinds = new Set(findings.filter(({ unsettled }) => unsettled).map(({ kind }) => kind));
  return kinds.size > 0 ? [`Suspected, but not settled: ${[...kinds].join(', ')}.`] : [];
}

/** Explains why a run in which testers clicked by hand has the verdict `unchecked`. */
export function formatUncomparedText({ control }: Report): string {
  return control
    ? 'The responses differ from those of one click at a time, but in too few rounds to rule out chance.'
    : 'The clicks were sent together, but not yet one at a time, so their responses were compared with nothing.';
}

/** Lists the accepted findings, since "clean" then means only that nothing else was found. */
export function formatAcceptedText({ findings }: Report): string[] {
  const kinds = findings.flatMap(({ kind, accepted }) => (accepted === undefined ? [] : kind));
  return kinds.length > 0 ? [`Still there, but accepted: ${[...new Set(kinds)].join(', ')}.`] : [];
}

/**
 * The confidence statement. It covers only the requests that were raced, each according to the
 * number of rounds in which it was raced.
 */
export function formatConfidenceText({ detectableRate, raced, notRaced = [] }: Report): string[] {
  if (detectableRate === null) return [];
  if (!raced) return [claim('A bug', detectableRate)];
  if (raced.length === 0) return ['No request was raced, so this says nothing about races.'];
  const max = Math.max(...raced.map(({ rounds }) => rounds));
  const fewer = raced.filter(({ rounds }) => rounds < max);
  const least = Math.min(...raced.map(({ rounds }) => rounds));
  const baseline = raced.length - fewer.length;
  const which = baseline === 1 ? 'the request' : `the ${requests(baseline)}`;
  const subject = `In ${which} raced${fewer.length > 0 ? ` in ${max} rounds` : ''}, a bug`;
  return [
    claim(subject, Math.max(detectableRate, computeDetectableRate(max))),
    ...(fewer.length > 0
      ? [
          `For the ${requests(fewer.length)} raced less often, that rises to ${formatPercent(computeDetectableRate(least))}.`,
        ]
      : []),
    ...(notRaced.length > 0
      ? [`This says nothing of the ${requests(notRaced.length)} not raced.`]
      : []),
  ];
}
