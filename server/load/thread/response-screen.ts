// Every response passes through here. The rules themselves run in the coordinator, which alone
// knows all users, and they are sent each response that could change their verdict.
import type { Exchange } from '../../../protocol/records.ts';
import { getIssuedTokens, isCredentialName, mayHoldTokens } from '../../findings/cookies/tokens.ts';
import type { TextOwnership } from '../../findings/text/leak.ts';
import { LeakScreen } from '../../findings/text/leak-screen.ts';
import { getRequestText } from '../../findings/text/pages.ts';
import { MAX_REDIRECTS } from '../../launch/light-session.ts';
import type { Tick } from '../shard.ts';
import { getContent, type Hop } from './hop.ts';

/** What the rules have seen of one user's step. */
export interface ScreenState {
  /** The `Cookie` header of its first request. Undefined before the first iteration. */
  cookie?: string;
  tokens?: string;
}

/** One user's step, once its redirects have ended. */
export interface ScreenedVisit {
  user: string;
  step: number;
  hops: Hop[];
  toExchanges(withBodies: boolean): Exchange[];
}

type Screened = Pick<Tick, 'exchanges' | 'owners' | 'checkedResponses' | 'uncheckedResponses'>;

/** Per tick. A page that lists all users has their text in every response, and always alike. */
const MAX_PER_SIGNATURE = 2;
const MAX_SUSPECT_BYTES = 8 * 2 ** 20;
const MAX_SUSPECTS = 500;
const MAX_EXCHANGES = 30_000;
const MAX_HEADER_NAMES = 1000;

const createScreened = (): Screened => ({
  exchanges: [],
  owners: [],
  checkedResponses: 0,
  uncheckedResponses: 0,
});

export class ResponseScreen {
  private leaks = new LeakScreen([]);
  private screened = createScreened();
  private readonly signatureCounts = new Map<string, number>();
  private readonly credentialNames = new Map<string, boolean>();
  private suspectBytes = 0;

  setOwnedTexts(texts: TextOwnership[]): void {
    this.leaks = new LeakScreen(texts);
  }

  check(visit: ScreenedVisit, state: ScreenState): void {
    const { screened } = this;
    const { hops, step } = visit;
    const owner = this.findSuspectOwner(visit);
    const hasNewTokens = this.updateTokens(visit, state);
    const cookie = hops[0]?.transfer.request.cookie;
    let isComplete = true;
    if (
      owner !== undefined ||
      hasNewTokens ||
      cookie !== state.cookie ||
      hops.some(setsNewCookie)
    ) {
      const hasRoom =
        screened.owners.length < MAX_SUSPECTS && this.suspectBytes < MAX_SUSPECT_BYTES;
      isComplete = screened.exchanges.length < MAX_EXCHANGES && (owner === undefined || hasRoom);
      if (isComplete) {
        state.cookie = cookie;
        screened.exchanges.push(...visit.toExchanges(owner !== undefined || hasNewTokens));
      }
      if (isComplete && owner !== undefined) {
        screened.owners.push({ user: owner, step });
        for (const hop of hops) this.suspectBytes += getContent(hop).length;
      }
    }
    for (const { transfer, body } of hops) {
      if (transfer.status === 0) continue;
      if (isComplete && !body?.partial) screened.checkedResponses++;
      else if (!transfer.failure) screened.uncheckedResponses++;
    }
  }

  /** Gives what has been screened since the previous call. */
  drain(): Screened {
    const { screened } = this;
    this.screened = createScreened();
    this.signatureCounts.clear();
    this.suspectBytes = 0;
    return screened;
  }

  /** A user whose text the visit shows, in a way that the rules have not seen in this tick. */
  private findSuspectOwner(visit: ScreenedVisit): string | undefined {
    const { user, step, hops } = visit;
    const getStepText = (): string =>
      visit.toExchanges(false).slice(0, 1).map(getRequestText).join();
    let rarest: { owner: string; count: number } | undefined;
    for (let index = 0; index < hops.length; index++) {
      const hop = hops[index] as Hop;
      const { transfer } = hop;
      const page = (step * (MAX_REDIRECTS + 1) + index) * 1000 + transfer.status;
      const response = { body: getContent(hop), location: transfer.headers.location?.toString() };
      const suspects = this.leaks.findSuspects(user, page, response, getStepText);
      if (suspects.length === 0) continue;
      for (const [signature, owner] of new Map(
        suspects.map((each) => [each.signature, each.owner]),
      )) {
        const count = this.signatureCounts.get(signature) ?? 0;
        if (count >= MAX_PER_SIGNATURE) continue;
        this.signatureCounts.set(signature, count + 1);
        if (count < (rarest?.count ?? Infinity)) rarest = { owner, count };
      }
    }
    return rarest?.owner;
  }

  /** Whether the visit issued tokens that differ from those of the user's previous one. */
  private updateTokens(visit: ScreenedVisit, state: ScreenState): boolean {
    if (!visit.hops.some(this.mayIssueTokens)) return false;
    const issued = visit.toExchanges(true).flatMap(getIssuedTokens);
    const tokens = issued.map(({ value }) => value).join();
    const isNew = issued.length > 0 && tokens !== state.tokens;
    state.tokens = tokens;
    return isNew;
  }

  private mayIssueTokens = (hop: Hop): boolean => {
    const { credentialNames } = this;
    if (credentialNames.size > MAX_HEADER_NAMES) credentialNames.clear();
    for (const name in hop.transfer.headers) {
      if (credentialNames.get(name) ?? credentialNames.getOrInsertComputed(name, isCredentialName))
        return true;
    }
    return mayHoldTokens(getContent(hop));
  };
}

/** Whether the response sets a cookie to a value that its request did not carry. */
function setsNewCookie({ transfer: { headers, request } }: Hop): boolean {
  const setCookie = headers['set-cookie'];
  if (setCookie === undefined) return false;
  const sentPairs = request.cookie.split('; ');
  return [setCookie].flat().some((line) => !sentPairs.includes(line.split(';', 1)[0] ?? ''));
}
