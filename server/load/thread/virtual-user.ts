import { getErrorMessage } from '../../../protocol/errors.ts';
import type { FetchRequest } from '../../../protocol/tab.ts';
import { followRedirect, MAX_REDIRECTS } from '../../launch/light-session.ts';
import type { Transfer } from './connection.ts';
import type { ConnectionPool, IdleConnections } from './connection-pool.ts';
import { type Hop, readHop, readPlainHop } from './hop.ts';
import type { PreparedRequest, RequestContext, UserSession } from './user-session.ts';

/** A step with one user's values filled in. */
export interface FilledStep extends RequestContext {
  request: FetchRequest;
  /** Its first request as it was last sent. */
  prepared?: PreparedRequest;
}

/** A user with cookies and connections of its own, and no browser. */
export class VirtualUser {
  readonly index: number;
  readonly name: string;
  readonly session: UserSession;
  private readonly pool: ConnectionPool;
  private readonly idle: IdleConnections = new Map();

  constructor(user: { index: number; name: string }, session: UserSession, pool: ConnectionPool) {
    this.index = user.index;
    this.name = user.name;
    this.session = session;
    this.pool = pool;
  }

  /** Sends a step's request, and follows its redirects. */
  async sendStep(step: FilledStep, session = this.session): Promise<Hop[]> {
    let { request, prepared } = step;
    if (prepared?.version !== session.version) {
      prepared = step.prepared = session.prepareRequest(request, [request.url], step);
    }
    for (const hops: Hop[] = []; ;) {
      const transfer: Transfer = await this.pool.send(prepared, this.idle);
      const { 'set-cookie': setCookie, location } = transfer.headers;
      if (setCookie) session.storeCookies(setCookie, prepared.url, step.isNavigation);
      hops.push(readPlainHop(transfer) ?? (await readHop(transfer)));
      if (!location || transfer.failure) return hops;
      try {
        const next = followRedirect(request, transfer.status, [location].flat()[0]);
        if (!next) return hops;
        if (hops.length > MAX_REDIRECTS) throw new Error('it redirects in a loop');
        const chain = [...hops.map((hop) => hop.transfer.request.url), next.url];
        [request, prepared] = [next, session.prepareRequest(next, chain, step)];
      } catch (error) {
        const message = `the redirect cannot be followed: ${getErrorMessage(error)}`;
        transfer.failure = { kind: 'dropped', message };
        return hops;
      }
    }
  }
}
