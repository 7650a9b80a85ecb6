import { randomUUID } from 'node:crypto';
import { promisify } from 'node:util';
import type { Request, RequestHandler } from 'express';
import session, { type SessionData } from 'express-session';
import { LRUCache } from 'lru-cache';

export interface Visitor {
  name: string;
  member: boolean;
  csrf: string;
}

declare module 'express-session' {
  interface SessionData {
    visitor?: Visitor;
  }
}

/** Twice the users of the largest round. The least recently used visitors are dropped first. */
export const MAX_VISITORS = 20_000;

const chosenIds = new WeakMap<Request, string>();

// The store that comes with express-session would grow with every round.
class BoundedStore extends session.Store {
  readonly #sessions = new LRUCache<string, string>({ max: MAX_VISITORS });

  get(id: string, done: (error: null, data: SessionData | null) => void): void {
    done(null, JSON.parse(this.#sessions.get(id) ?? 'null') as SessionData | null);
  }

  set(id: string, data: SessionData, done?: () => void): void {
    this.#sessions.set(id, JSON.stringify(data));
    if (done) setImmediate(done);
  }

  destroy(id: string, done?: () => void): void {
    this.#sessions.delete(id);
    if (done) setImmediate(done);
  }
}

export function createSessionMiddleware(): RequestHandler {
  return session({
    secret: randomUUID(),
    store: new BoundedStore(),
    genid: (request) => chosenIds.get(request) ?? randomUUID(),
    // A session is saved only on creation, so a slow request cannot restore it after a logout.
    resave: false,
    saveUninitialized: false,
    cookie: { sameSite: 'lax' },
  });
}

/** Replaces the request's session with a new one that has this id. */
export async function openSession(
  request: Request,
  id: string,
  name: string,
  member = false,
): Promise<void> {
  chosenIds.set(request, id);
  await promisify(request.session.regenerate.bind(request.session))();
  request.session.visitor = { name, member, csrf: randomUUID() };
}
