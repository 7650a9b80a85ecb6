import { createDeferred } from '../support/deferred.ts';
import type { Answer, Call } from '../support/remote.ts';

export type CallMessage = { id: number } & (
  | { type: 'call'; service: string; call: Call }
  | { type: 'answer'; piece: string; last: boolean }
  | { type: 'pending' | 'more' }
);

export type Service = (call: Call, from: string) => Promise<Answer>;

/** The other hub has stopped answering, or Redis has. */
export class HubLostError extends Error {}

/** Timeouts count heartbeats, not time, so that a pause in this process does not drop a peer. */
export const LOST_AFTER_BEATS = 8;
/**
 * Answers are sent in pieces: Redis drops a subscriber that is 32 MB behind, and one round's record
 * can be larger than that.
 */
const PIECE_CHARS = 256 * 1024;

interface Asked extends PromiseWithResolvers<Answer> {
  peer: string;
  text: string;
  silence: number;
}

interface Job {
  peer: string;
  id: number;
  /** What is still to be sent, once there is an answer. */
  rest?: string;
  silence: number;
}

/** Calls between hubs. Redis pub/sub stores nothing, so an outage can lose a call or an answer. */
export class Calls {
  readonly services = new Map<string, Service>();
  private readonly send: (to: string, message: CallMessage) => void;
  private readonly asked = new Map<number, Asked>();
  private readonly jobs = new Map<string, Job>();
  private made = 0;

  constructor(send: Calls['send']) {
    this.send = send;
  }

  make(peer: string, service: string, call: Call): Promise<Answer> {
    const id = ++this.made;
    const asked = { ...createDeferred<Answer>(), peer, text: '', silence: 0 };
    this.asked.set(id, asked);
    this.send(peer, { type: 'call', id, service, call });
    return asked.promise.finally(() => this.asked.delete(id));
  }

  /** Call on every heartbeat. */
  tick(): void {
    for (const [key, job] of this.jobs) {
      if (job.rest === undefined) this.send(job.peer, { type: 'pending', id: job.id });
      else if (++job.silence > LOST_AFTER_BEATS) this.jobs.delete(key);
    }
    for (const asked of this.asked.values()) {
      if (++asked.silence > LOST_AFTER_BEATS) asked.reject(new HubLostError());
    }
  }

  lose(peer: string): void {
    for (const asked of this.asked.values()) {
      if (asked.peer === peer) asked.reject(new HubLostError());
    }
    for (const [key, job] of this.jobs) if (job.peer === peer) this.jobs.delete(key);
  }

  receive(peer: string, message: CallMessage): void {
    const { id } = message;
    const key = `${peer} ${id}`;
    if (message.type === 'more') return this.sendPiece(key);
    if (message.type === 'call') {
      const job: Job = { peer, id, silence: 0 };
      const service = this.services.get(message.service);
      if (!service) return;
      this.jobs.set(key, job);
      service(message.call, peer)
        .then((answer) => {
          job.rest = JSON.stringify(answer);
          this.sendPiece(key);
        })
        .catch(() => this.jobs.delete(key));
      return;
    }
    const asked = this.asked.get(id);
    if (!asked) return;
    asked.silence = 0;
    if (message.type !== 'answer') return;
    asked.text += message.piece;
    if (message.last) asked.resolve(JSON.parse(asked.text) as Answer);
    else this.send(peer, { type: 'more', id });
  }

  private sendPiece(key: string): void {
    const job = this.jobs.get(key);
    if (job?.rest === undefined) return;
    const piece = job.rest.slice(0, PIECE_CHARS);
    job.rest = job.rest.slice(PIECE_CHARS);
    job.silence = 0;
    const last = job.rest === '';
    if (last) this.jobs.delete(key);
    this.send(job.peer, { type: 'answer', id: job.id, piece, last });
  }
}
