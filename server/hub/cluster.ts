import { EventEmitter } from 'node:events';
import type { Server } from 'socket.io';
import type { TabInfo } from '../../protocol/admin.ts';
import type { Answer, Call } from '../support/remote.ts';
import { generateToken } from '../support/tokens.ts';
import { type CallMessage, Calls, HubLostError, LOST_AFTER_BEATS } from './calls.ts';

interface Peer {
  /** Changes each time the hub starts, unlike its name. */
  id: string;
  name: string;
  tabs: TabInfo[];
  version: number;
  /** How many heartbeats this hub has sent since it last received one from the peer. */
  silence: number;
}

interface Beat {
  type: 'beat';
  name: string;
  running: boolean;
  /** The version of the sender's tab list, which is sent only when it changes or is requested. */
  version: number;
  tabs?: TabInfo[];
}

type Message = Beat | { type: 'ask' } | { type: 'bye' } | CallMessage;

const EVENT = 'startgate';
const BEAT_MS = 500;

/**
 * The other hubs on the same Redis: who is there, their tabs, and calls to them. The `idle` event
 * means that a hub needs nothing from this one, because it has no run or has been lost.
 */
export class Cluster extends EventEmitter<{ change: []; idle: [id: string] }> {
  readonly id = generateToken(8);
  readonly peers = new Map<string, Peer>();
  /** Whether this hub has a run in progress, during which other hubs keep their tabs lent to it. */
  running = false;
  private readonly calls = new Calls((to, message) => this.send(message, to));
  readonly services = this.calls.services;
  private readonly io: Server;
  private readonly name: string;
  private readonly timer: NodeJS.Timeout;
  /** Hubs that are assumed to have restarted, because a new hub appeared with their name. */
  private readonly replaced = new Set<string>();
  private tabs: TabInfo[] = [];
  private version = 0;

  constructor(io: Server, name: string) {
    super();
    this.io = io;
    this.name = name;
    io.on(EVENT, (message: Message, from: string, to: string | null) => {
      if ((to ?? this.id) === this.id) this.receive(message, from);
    });
    this.timer = setInterval(() => this.tick(), BEAT_MS).unref();
    this.beat(true);
  }

  publish(tabs: TabInfo[]): void {
    this.tabs = tabs;
    this.version++;
    this.beat(true);
  }

  peerNamed(name: string): Peer | undefined {
    return [...this.peers.values()].find((peer) => peer.name === name);
  }

  /** Rejects with a HubLostError if the answer does not come. */
  call(peer: string, service: string, call: Call): Promise<Answer> {
    if (!this.peers.has(peer)) return Promise.reject(new HubLostError());
    return this.calls.make(peer, service, call);
  }

  close(): void {
    clearInterval(this.timer);
    this.io.sockets.removeAllListeners(EVENT);
    this.send({ type: 'bye' });
    for (const id of this.peers.keys()) this.lose(id);
  }

  private send(message: Message, to?: string): void {
    this.io.serverSideEmit(EVENT, message, this.id, to ?? null);
  }

  private beat(withTabs: boolean): void {
    const { name, running, version } = this;
    this.send({ type: 'beat', name, running, version, tabs: withTabs ? this.tabs : undefined });
  }

  private tick(): void {
    this.beat(false);
    this.calls.tick();
    for (const peer of this.peers.values()) {
      if (++peer.silence > LOST_AFTER_BEATS) this.lose(peer.id);
    }
  }

  private lose(id: string): void {
    this.peers.delete(id);
    this.calls.lose(id);
    this.emit('idle', id);
    this.emit('change');
  }

  private receive(message: Message, from: string): void {
    if (message.type === 'beat') this.hear(message, from);
    else if (message.type === 'ask') this.beat(true);
    else if (message.type === 'bye') this.lose(from);
    else this.calls.receive(from, message);
  }

  private hear({ name: requestedName, running, version, tabs }: Beat, id: string): void {
    const known = this.peers.get(id);
    if (known) known.silence = 0;
    if (!running) this.emit('idle', id);
    if (tabs) {
      const name = known?.name ?? this.getQualifiedName(id, requestedName);
      const named = tabs.map((tab) => ({ ...tab, hub: name }));
      this.peers.set(id, { id, name, tabs: named, version, silence: 0 });
      this.emit('change');
      if (!known) this.beat(true);
    } else if (known?.version !== version) {
      this.send({ type: 'ask' }, id);
    }
  }

  /** Names a new peer. A duplicate name usually means a restart, but may be a cloned machine. */
  private getQualifiedName(id: string, name: string): string {
    if (name === this.name || this.replaced.has(id)) return `${name} (${id.slice(0, 4)})`;
    const former = this.peerNamed(name);
    if (former) {
      this.replaced.add(former.id);
      this.lose(former.id);
    }
    return name;
  }
}
