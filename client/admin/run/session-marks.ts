import type { RoundRecord, SessionCell } from '../../../protocol/records.ts';
import type { FindingKind, Report } from '../../../protocol/report.ts';

/** A session as one cell of the grid shows it. */
export interface SessionMark {
  value: string;
  /** `kept`: the user already had this session, and was issued no other. */
  state: 'own' | 'kept' | 'shared' | 'swapped';
  /** The letter of the group that shares it, or the user who held it. */
  detail?: string;
}

function groupName(index: number): string {
  const lap = Math.floor(index / 26);
  return String.fromCharCode(65 + (index % 26)) + (lap > 0 ? lap + 1 : '');
}

/**
 * Each user's sessions for one cookie in one round. Equal values are marked as shared or swapped
 * only if the run has such a finding, since some equal cookies are not a bug.
 */
export function buildSessionMarks(
  report: Report,
  round: RoundRecord,
  cookie: string,
  others: RoundRecord[],
): Map<string, SessionMark[]> {
  const reported = (kind: FindingKind): boolean =>
    report.findings.some(
      (finding) =>
        finding.kind === kind &&
        (finding.cookie ?? cookie) === cookie &&
        (round.kind === 'control' ? finding.alsoSequential : finding.rounds.includes(round.number)),
    );
  const cells = round.sessions.filter((cell) => cell.cookie === cookie);

  const holders = new Map<string | null, string>();
  if (reported('swapped-session')) {
    // Check earlier rounds too, since a user may have dropped a session after it was issued.
    for (const { sessions } of others.filter(({ number }) => number < round.number)) {
      for (const { user, issued } of sessions) for (const value of issued) holders.set(value, user);
    }
    for (const { user, held } of cells) holders.set(held, user);
  }
  const receivers = new Map<string, number>();
  for (const { issued } of reported('shared-session') ? cells : []) {
    for (const value of new Set(issued)) receivers.set(value, (receivers.get(value) ?? 0) + 1);
  }
  const shared = [...receivers].filter(([, users]) => users > 1);
  const groups = new Map(shared.map(([value], index) => [value, groupName(index)]));

  const getMarks = ({ user, held, issued }: SessionCell): SessionMark[] => {
    if (issued.length === 0) return held === null ? [] : [{ value: held, state: 'kept' }];
    return [...new Set(issued)].map((value) => {
      if (value !== held && (holders.get(value) ?? user) !== user) {
        return { value, state: 'swapped', detail: holders.get(value) };
      }
      if (groups.has(value)) return { value, state: 'shared', detail: groups.get(value) };
      return { value, state: value === held ? 'kept' : 'own' };
    });
  };
  return new Map(cells.map((cell) => [cell.user, getMarks(cell)]));
}
