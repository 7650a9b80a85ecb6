import { InconclusiveError } from '../../../protocol/errors.ts';
import type { Cookie } from '../../../protocol/launched-user.ts';
import type { Exchange, Phase } from '../../../protocol/records.ts';
import type { Experiment } from '../../findings/checks.ts';
import { createBatch } from '../../findings/load-rules.ts';
import type { ShardGroup } from '../../load/machines/shard-group.ts';
import type { SequentialOrder, Shard } from '../../load/shard.ts';
import {
  fillDefaultHeaders,
  fillStep,
  isNavigation,
  type RequestStep,
} from '../../scenario/index.ts';
import { getRereadRequests } from '../read-round.ts';
import type { Run } from '../session.ts';
import type { LoadUser } from './load-users.ts';

/** Sends load users' requests one at a time: their logins, the control, and the rules' reads. */
export class SequentialSender {
  /** Redirects included. */
  requestCount = 0;
  private readonly run: Run;
  private readonly group: ShardGroup;
  private readonly users: Map<string, LoadUser>;

  constructor(run: Run, group: ShardGroup, users: LoadUser[]) {
    this.run = run;
    this.group = group;
    this.users = new Map(users.toReversed().map((user) => [user.name, user]));
  }

  /** Gives each of `user`'s `{{users.NAME.KEY}}` its value, where that is known by now. */
  shareValues(user: LoadUser): void {
    const { shared, users } = this.run.plan.scenario;
    for (const { placeholder, user: name, key } of shared) {
      // A user who races is no load user, and has only fields to share.
      const listed = Array.isArray(users) ? users.find((each) => each.name === name) : undefined;
      const value = (this.users.get(name)?.values ?? listed?.fields)?.[key];
      if (value !== undefined) user.values[placeholder] = value;
    }
  }

  addCookies(user: LoadUser, cookies: Cookie[]): Promise<void> {
    const { index, name } = user;
    return this.call(user, (shard) => shard.addCookies({ user: { index, name }, cookies }));
  }

  sendStep(user: LoadUser, phase: Phase, step: RequestStep, index: number): Promise<Exchange[]> {
    const { scenario } = this.run.plan;
    this.shareValues(user);
    return this.send(user, {
      ...{ phase, step: index, isNavigation: isNavigation(step) },
      request: fillStep(step, scenario.target, user.values),
      defaultHeaders: fillDefaultHeaders(scenario, { phase, index, step }, user.values),
    });
  }

  /** Takes an experiment of the rules to its end, sending the reads that it asks for. */
  async runExperiment<Result>(experiment: Experiment<Result>): Promise<Result> {
    let next = experiment.next();
    while (!next.done) {
      const check = next.value;
      if (check.kind !== 'read' || !this.run.plan.checks) {
        next = experiment.next(undefined);
        continue;
      }
      const exchanges: Exchange[] = [];
      for (const [step, { like, fresh, request }] of getRereadRequests(check.reads).entries()) {
        const user = this.users.get(like.user);
        if (!user || this.group.getShard(user.index).machine.lostCause !== undefined) continue;
        const order = { step, request, isFresh: fresh, isNavigation: false, defaultHeaders: [] };
        exchanges.push(...(await this.send(user, { ...order, phase: 'revisit' })));
      }
      next = experiment.next(createBatch('check', 0, exchanges));
    }
    return next.value;
  }

  private async send(user: LoadUser, order: Omit<SequentialOrder, 'user'>): Promise<Exchange[]> {
    const { index, name } = user;
    const exchanges = await this.call(user, (shard) =>
      shard.sendAlone({ ...order, user: { index, name } }),
    );
    this.requestCount += exchanges.length;
    return exchanges;
  }

  private async call<T>(user: LoadUser, send: (shard: Shard) => Promise<T>): Promise<T> {
    this.run.signal.throwIfAborted();
    const runShard = this.group.getShard(user.index);
    const answer = await this.group.tryCall(runShard, async ({ shard }) => ({
      value: await send(shard),
    }));
    if (answer) return answer.value;
    const { name, lostCause } = runShard.machine;
    throw new InconclusiveError(
      `Lost ${name} while ${user.name} sent a request alone (${lostCause}).`,
    );
  }
}
