// Pairs the findings of two runs, and decides whether one that a run lacks is really gone or new.
import type { Finding, Report } from '../../../protocol/report.ts';
import { formatRequestName } from '../../../protocol/request-name.ts';
import { UNREPRODUCED_PREFIX } from '../../../protocol/scenario-text.ts';
import { countRounds } from './required-rounds.ts';
import {
  isVerification,
  listScenarioDifferences,
  listSetupDifferences,
} from './setup-differences.ts';

export interface Compared {
  finding: Finding;
  before?: Finding;
  after?: Finding;
  change: 'Gone' | 'New' | 'Still there' | 'Cannot tell';
  /** The explanation for 'Cannot tell'. */
  reason?: string;
}

const listFormat = new Intl.ListFormat('en-GB');

const removeOrigin = (request: string): string => request.replace(/ \w+:\/\/[^/]*/, ' ');

/** The raced requests that showed a finding, or all raced requests if its evidence has none. */
export function getRequests({ evidence }: Finding, report: Report): string[] {
  const names = (evidence[0]?.exchanges ?? [])
    .filter(({ phase }) => phase === 'race' || phase === 'load')
    .map(({ request }) =>
      removeOrigin(formatRequestName({ ...request, text: request.body.text }, '')),
    );
  const raced = (report.raced ?? []).map(({ request }) => removeOrigin(request));
  // The evidence may be the destination of a redirect, which is not itself a raced request.
  const known = names.filter((name) => raced.includes(name));
  return [
    ...new Set(known.length > 0 ? known : raced.length > 0 && !report.routes ? raced : names),
  ];
}

function isSameBug(finding: Finding, before: Report, other: Finding, after: Report): boolean {
  if (finding.kind !== other.kind) return false;
  if ((finding.cookie ?? other.cookie) !== undefined) return finding.cookie === other.cookie;
  const otherRequests = getRequests(other, after);
  const sharesRequest = getRequests(finding, before).some((name) => otherRequests.includes(name));
  const isVerifying = isVerification(finding, before, after);
  // Finding ids from a scan cannot be compared with another run's.
  if (before.routes ?? after.routes) return sharesRequest || isVerifying;
  // An id may give only a step's index, so the steps must match too.
  const hasSameSteps = !listScenarioDifferences(before.scenario, after.scenario).includes('race');
  return finding.id === other.id && (sharesRequest || isVerifying || hasSameSteps);
}

/** Why `other` is no complete and clean run, as far as `finding` is concerned. */
function findResultProblem(finding: Finding, other: Report): string | undefined {
  if (other.state === 'running') return 'it is still running';
  if (other.findings.some(({ unsettled }) => unsettled)) return 'it left a difference unsettled';
  // Each route of a scan has its own verdict.
  if (other.routes) return undefined;
  if (other.state !== 'finished') return `it was ${other.state}`;
  if (other.verdict === 'inconclusive' || other.verdict === 'unchecked')
    return `it is ${other.verdict}`;
  if (finding.kind === 'threshold') {
    const isPassed = other.thresholds.some(
      ({ name, verdict }) => finding.id === `threshold:${name}` && verdict === 'pass',
    );
    return isPassed ? undefined : 'it did not measure that threshold';
  }
  // One bug may get another kind in the next run, and a crash can hide any other bug.
  const hasBug = other.findings.some(
    ({ kind, severity, accepted }) =>
      kind !== 'threshold' && (severity === 'fail' || accepted !== undefined),
  );
  return hasBug ? 'it has another failure, which may be the same bug' : undefined;
}

/** Why the run `other` may have missed a finding of the run `source`. Undefined if it would not. */
function findMissReason(finding: Finding, source: Report, other: Report): string | undefined {
  const isVerifying = isVerification(finding, source, other);
  // Runs by hand and from a test have no steps, since their scenario is not what they sent.
  const isRecorded = ({ options, steps, routes }: Report): boolean =>
    options !== undefined && (steps ?? routes) !== undefined;
  if (!isVerifying && !(isRecorded(source) && isRecorded(other)))
    return 'the steps and options of one run are not recorded';
  if (other.routes && !source.routes) return 'it is a scan, which chooses its own steps';
  const differences = listSetupDifferences(finding, source, other);
  if (differences.length > 0) return `it differs in ${listFormat.format(differences)}`;
  const problem = findResultProblem(finding, other);
  if (problem) return problem;
  if (finding.underLoad) {
    // Load does not say how often a bug showed, so the other run must come near the same traffic.
    const required = Math.ceil(0.8 * (source.sustained?.checkedResponses ?? 0));
    const checked = other.sustained?.checkedResponses ?? 0;
    return checked < required
      ? `it checked ${checked} of the ${required} responses needed`
      : undefined;
  }

  const hasRunScenario = listScenarioDifferences(source.scenario, other.scenario).every(
    (key) => key === 'thresholds',
  );
  const hasFindingScenario = !other.routes && (!hasRunScenario || source.routes !== undefined);
  if (hasFindingScenario && finding.scenario?.includes(`# ${UNREPRODUCED_PREFIX}`))
    return 'its scenario is not known to reproduce the finding';
  const { required, sent } = countRounds(finding, source, other, hasFindingScenario);
  if (sent >= required) return undefined;
  return `it has ${sent} of the ${required} clean rounds needed${finding.window ? ' at the offsets that showed it' : ''}`;
}

export function compareFindings(before: Report, after: Report): Compared[] {
  const unpaired = new Set(after.findings);
  const compareUnpaired = (finding: Finding, side: 'before' | 'after'): Compared => {
    const isEarlier = side === 'before';
    const missReason = isEarlier
      ? findMissReason(finding, before, after)
      : findMissReason(finding, after, before);
    if (!missReason) return { finding, [side]: finding, change: isEarlier ? 'Gone' : 'New' };
    const reason = `The ${isEarlier ? 'later' : 'earlier'} run may have missed it: ${missReason}.`;
    return { finding, [side]: finding, change: 'Cannot tell', reason };
  };
  const rows = before.findings.map((finding): Compared => {
    const same = after.findings.filter((other) => isSameBug(finding, before, other, after));
    const match = same.find(({ id }) => id === finding.id) ?? same[0];
    if (!match) return compareUnpaired(finding, 'before');
    unpaired.delete(match);
    return { finding: match, before: finding, after: match, change: 'Still there' };
  });
  return [...rows, ...[...unpaired].map((finding) => compareUnpaired(finding, 'after'))];
}
