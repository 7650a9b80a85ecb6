// Completes the evidence of findings under load, while the shards still have what it needs.
import type { Exchange } from '../../../protocol/records.ts';
import type { Evidence, Finding } from '../../../protocol/report.ts';
import type { ShardGroup } from '../../load/machines/shard-group.ts';
import type { Tick } from '../../load/shard.ts';
import { getCulprit, getTrafficTime, type LoadResults } from '../../results/load-results.ts';
import type { LoadUser } from './load-users.ts';

const MAX_IN_FLIGHT = 20;
const BETWEEN_TWO: Finding['kind'][] = ['shared-session', 'swapped-session', 'leaked-content'];

export class LoadEvidence {
  private readonly group: ShardGroup;
  private readonly users: LoadUser[];
  private readonly usersByName: Map<string, LoadUser>;
  private readonly stepNames: string[];
  private readonly control: Exchange[];

  /** `stepNames` has an entry for every step, pauses included. */
  constructor(group: ShardGroup, users: LoadUser[], stepNames: string[], control: Exchange[]) {
    this.group = group;
    this.users = users;
    this.usersByName = new Map(users.map((user) => [user.name, user]));
    this.stepNames = stepNames;
    this.control = control;
  }

  /** Each owner's own response to the step that showed another user their text. */
  async fetchOwnerExchanges(owners: Tick['owners']): Promise<Exchange[]> {
    const distinct = new Map(owners.map((owner) => [`${owner.step} ${owner.user}`, owner]));
    const visits = await Promise.all(
      [...distinct.values()].map(({ user, step }) => this.fetchLatest(user, step)),
    );
    return visits.flat();
  }

  async completeAll(results: LoadResults): Promise<void> {
    for (const finding of results.listFindings()) {
      for (const evidence of finding.evidence) {
        if (results.completedEvidence.has(evidence)) continue;
        results.completedEvidence.set(evidence, await this.complete(evidence, finding));
      }
    }
  }

  private async complete(evidence: Evidence, finding: Finding): Promise<Evidence> {
    const [culprit, atMs] = [getCulprit(evidence), getTrafficTime(evidence)];
    if (!culprit || atMs === null)
      return { ...evidence, load: { atMs, inFlightCount: 0, inFlight: [] } };
    const exchanges = [...evidence.exchanges];
    if (
      BETWEEN_TWO.includes(finding.kind) &&
      exchanges.every(({ user }) => user === culprit.user)
    ) {
      exchanges.push(...(await this.findOwnerExchange(evidence, finding, culprit)));
    }
    const query = { fromMs: culprit.arrivedMs, toMs: culprit.endedMs };
    const answers = await this.group.callAll(({ shard }) => shard.listInFlight(query));
    const involved = new Set(exchanges.map(({ user }) => user));
    const getRelativeMs = (ms: number): number => Number((ms - culprit.arrivedMs).toFixed(1));
    const inFlight = answers
      .flatMap(({ requests }) => requests)
      .map(({ userIndex, step, sentMs, endedMs }) => ({
        user: this.users[userIndex]?.name ?? '',
        request: this.stepNames[step] ?? '',
        sentMs: getRelativeMs(sentMs),
        endedMs: endedMs === null ? null : getRelativeMs(endedMs),
      }))
      .filter(({ user }) => user !== culprit.user)
      .sort(
        (a, b) =>
          Number(involved.has(b.user)) - Number(involved.has(a.user)) || a.sentMs - b.sentMs,
      )
      .slice(0, MAX_IN_FLIGHT);
    const inFlightCount = Math.max(
      inFlight.length,
      answers.reduce((sum, { count }) => sum + count, -1),
    );
    return { ...evidence, exchanges, load: { atMs, inFlightCount, inFlight } };
  }

  /** An exchange in which another of the finding's users has the evidence's value as their own. */
  private async findOwnerExchange(
    { marks }: Evidence,
    { users }: Finding,
    culprit: Exchange,
  ): Promise<Exchange[]> {
    const hasMark = ({ request, response }: Exchange): boolean => {
      const text = [request.headers, response?.headers, response?.body.text].join();
      return marks.some((mark) => text.includes(mark));
    };
    for (const user of users.filter((name) => name !== culprit.user).slice(0, MAX_IN_FLIGHT)) {
      const sequential = this.control.filter((exchange) => exchange.user === user);
      const found = [...(await this.fetchLatest(user, culprit.step)), ...sequential].find(hasMark);
      if (found) return [found];
    }
    return [];
  }

  private async fetchLatest(name: string, step: number): Promise<Exchange[]> {
    const user = this.usersByName.get(name);
    const latest =
      user &&
      (await this.group.tryCall(this.group.getShard(user.index), ({ shard }) =>
        shard.getLatest({ userIndex: user.index, step }),
      ));
    return latest?.length
      ? latest
      : this.control.filter((each) => each.user === name && each.step === step);
  }
}
