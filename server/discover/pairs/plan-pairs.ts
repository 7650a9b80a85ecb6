// Finds out which of the chosen pairs can be raced, by sending each second request alone.
import { isSignIn, isWriteOrBeacon } from '../../import/request-roles.ts';
import type { DatabaseContext } from '../../findings/index.ts';
import { type SessionState, StateError } from '../session-states.ts';
import { type Alternatives, listCreators, type Pair } from './choose-pairs.ts';
import { countConflicts, createFootprint, MIN_CONFLICTS } from './footprint.ts';
import type { Prober, ProbeResult } from './probe.ts';
import { listRequestWords, type ProfiledWrite } from './write-profile.ts';

export type PairPlan = { pair: Pair } & (
  { result: 'pending'; state: SessionState } | { result: 'not-tested' | 'skipped'; reason: string }
);

export class PairPlanner {
  private readonly writes: ProfiledWrite[];
  private readonly prober: Prober;
  private readonly database: DatabaseContext;
  /** For each write that was sent again from its own state: why that failed, or null. */
  private readonly replayErrors = new Map<ProfiledWrite, string | null>();

  constructor(writes: ProfiledWrite[], prober: Prober, database: DatabaseContext) {
    this.writes = writes;
    this.prober = prober;
    this.database = database;
  }

  /** The first alternative that can be raced, else why the first cannot. Undefined if it is no pair after all. */
  async plan(alternatives: Alternatives): Promise<PairPlan | undefined> {
    const failures: PairPlan[] = [];
    for (const pair of alternatives) {
      const plan = await this.planPair(pair).catch((error: unknown): PairPlan => {
        if (!(error instanceof StateError)) throw error;
        return { pair, result: 'not-tested', reason: error.message };
      });
      if (plan?.result === 'pending') return plan;
      if (plan) failures.push(plan);
    }
    return failures.find(({ result }) => result === 'not-tested') ?? failures[0];
  }

  private async planPair(pair: Pair): Promise<PairPlan | undefined> {
    const [first, second] = pair;
    const reason = await this.findReplayError(first);
    // A page that only happened to be open during a background write is no write.
    if (reason)
      return isWriteOrBeacon(first.request) ? { pair, result: 'not-tested', reason } : undefined;
    let state: SessionState = { checkpoint: first.stateBefore };
    if (first === second) return { pair, result: 'pending', state };

    const additions = this.listSessionStarts(pair);
    if (additions.length > 0) state = { ...state, additions };
    const probe = await this.prober.send(second.request, state);
    // For a row that does not exist yet, an app may answer 403, or show the form again.
    const namesNewerRow =
      probe.status !== second.request.response?.status &&
      listCreators(second, this.writes, listRequestWords(second.request)).some(
        ({ index }) => index >= first.index,
      );
    const isRefused =
      probe.isUnauthorized || probe.status >= 500 || (namesNewerRow && second.changes.length > 0);
    if (probe.changes.length > 0 && !isRefused) {
      const conflictCount = countConflicts(first.footprint, createFootprint(probe, this.database));
      return conflictCount >= MIN_CONFLICTS ? { pair, result: 'pending', state } : undefined;
    }
    if (second.changes.length === 0) return undefined;
    const ownError = await this.findReplayError(second);
    if (ownError)
      return isWriteOrBeacon(second.request)
        ? { pair, result: 'not-tested', reason: ownError }
        : undefined;
    if (probe.isUnauthorized && !namesNewerRow)
      return {
        pair,
        result: 'not-tested',
        reason: `From the state before ${first.name}, ${second.name} was refused with ${probe.status}: its session, token or permission is newer.`,
      };
    return {
      pair,
      result: 'skipped',
      reason: 'The second request does nothing from the state before the first.',
    };
  }

  /** The writes between the two that gave the second request its session. */
  private listSessionStarts([first, second]: Pair): ProfiledWrite[] {
    const { user } = second.request;
    if (user === first.request.user) return [];
    const sentValues = second.request.headers
      .filter(([name]) => /^(?:cookie|authorization)$/i.test(name))
      .flatMap(([, value]) => value.match(/[\w.~+/%-]{16,}/g) ?? []);
    const isIssuer = ({ request: { response } }: ProfiledWrite): boolean =>
      sentValues.some(
        (value) =>
          response?.headers.some(
            ([name, text]) => /^set-cookie$/i.test(name) && text.includes(value),
          ) || response?.body.includes(value),
      );
    const isEarlierIssued = this.writes
      .slice(0, first.index)
      .some((write) => write.request.user === user && isSignIn(write.request));
    return this.writes
      .slice(first.index + 1, second.index)
      .filter(
        (write) =>
          (isSignIn(write.request) && write.request.user === user) ||
          (!isEarlierIssued && isIssuer(write)),
      );
  }

  private async findReplayError(write: ProfiledWrite): Promise<string | null> {
    if (!this.replayErrors.has(write)) {
      const probe = await this.prober.send(write.request, { checkpoint: write.stateBefore });
      this.replayErrors.set(write, explainReplayError(write, probe));
    }
    return this.replayErrors.get(write) ?? null;
  }
}

function explainReplayError({ name, request }: ProfiledWrite, probe: ProbeResult): string | null {
  const recordedStatus = request.response?.status;
  if (probe.changes.length > 0 && probe.status === recordedStatus) return null;
  if (probe.status === 0) return `${name} got no response when it was sent again.`;
  const outcome =
    probe.status === recordedStatus
      ? 'changed no row'
      : `was answered ${probe.status}, and not ${recordedStatus},`;
  const cause = probe.isUnauthorized
    ? 'Its session or token has expired, or works only once.'
    : 'The app may keep a cache, a one-time token or files that rollback does not reach.';
  return `${name} ${outcome} when it was sent again from the same rows. ${cause}`;
}
