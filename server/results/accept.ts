import type { Finding } from '../../protocol/report.ts';
import type { AcceptedFinding } from '../scenario/index.ts';

/** One bug in the data may be given any of these kinds, at whichever step shows it best. */
const COMPARED_DIFFERENCE =
  /^(?:overrun|lost-update|duplicate-value|inconsistent-state|different-reply):(?:race|after|table |[A-Z]+ )/;
const COMPARED_ERROR = /^error-under-race:/;

const getSubject = (id: string): string => id.slice(id.indexOf(':') + 1);

const isSameFamily = (a: string, b: string): boolean =>
  [COMPARED_DIFFERENCE, COMPARED_ERROR].some((family) => family.test(a) && family.test(b));

/**
 * Pairs findings with entries: by id, then by step, and then by family alone. Each entry accepts one
 * finding, so a second bug beside an accepted one still fails.
 */
function matchEntries(
  findings: Finding[],
  accept: AcceptedFinding[],
): Map<Finding, AcceptedFinding> {
  const matches = new Map<Finding, AcceptedFinding>();
  const unused = new Set(accept);
  const pair = (isMatch: (finding: Finding, id: string) => boolean): void => {
    for (const finding of findings) {
      const entry = matches.has(finding)
        ? undefined
        : unused.values().find(({ finding: id }) => isMatch(finding, id));
      if (!entry) continue;
      matches.set(finding, entry);
      unused.delete(entry);
    }
  };
  const isBug = ({ severity, unsettled, accepted }: Finding): boolean =>
    severity === 'fail' || unsettled === true || accepted !== undefined;
  // An entry for a note must not come to hide a failure.
  const mayStandFor = (finding: Finding, id: string): boolean =>
    isBug(finding) && !id.startsWith('different-reply:') && isSameFamily(finding.id, id);
  pair((finding, id) => finding.id === id);
  pair((finding, id) => mayStandFor(finding, id) && getSubject(finding.id) === getSubject(id));
  pair(mayStandFor);
  return matches;
}

/** Whether an entry may accept the finding with this id. */
export const isAcceptable = (findingId: string, accept: AcceptedFinding[]): boolean =>
  accept.some(({ finding: id }) => id === findingId || isSameFamily(id, findingId));

/** A finding that the scenario accepts becomes a note with its reason, and so fails nothing. */
export function withAccepted(findings: Finding[], accept: AcceptedFinding[]): Finding[] {
  const matches = matchEntries(findings, accept);
  return findings.map((finding) => {
    const entry = matches.get(finding);
    if (!entry) return finding;
    const { unsettled, ...rest } = finding;
    return { ...rest, severity: 'note', accepted: entry.reason };
  });
}

/** The entries that accept none of `findings`. */
function findUnusedEntries(findings: Finding[], accept: AcceptedFinding[]): AcceptedFinding[] {
  const used = new Set(matchEntries(findings, accept).values());
  return accept.filter((entry) => !used.has(entry));
}

/** An entry that outlives its bug would let that bug come back unseen. */
export function getUnusedAcceptWarnings(findings: Finding[], accept: AcceptedFinding[]): string[] {
  return findUnusedEntries(findings, accept).map(
    ({ finding }) =>
      `The accepted finding "${finding}" did not show. If it is fixed, take it out of "accept", so that its return fails the run.`,
  );
}
