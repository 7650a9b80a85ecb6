import type { Logger } from 'pino';
import type { Socket } from 'socket.io';
import { z } from 'zod';
import { type LaunchedUser, Lend, type RelayTarget } from '../../protocol/launched-user.ts';
import { type Answer, type Call, createRemoteProxy } from '../support/remote.ts';
import { getTokenId, isToken } from '../support/tokens.ts';
import type { Tab } from './tab.ts';
import type { Tabs } from './tabs.ts';

const CALL_MS = 120_000;
const ERROR_CHARS = 300;

const AgentAnswer = z.object({ value: z.unknown().optional(), error: z.string().optional() });
const TabIds = z.array(z.string().max(100));

interface Agent {
  name: string;
  socket: Socket;
  /** The secret of its relay. */
  relay: string;
  jars: Set<string>;
  /** The reject function of each call that the agent has not answered yet. */
  waiting: Set<(error: Error) => void>;
}

/** The agents that lend their users to this hub. Anyone with the tab link can be one. */
export class Agents {
  private readonly byJar = new Map<string, Agent>();
  private readonly tabs: Tabs;

  constructor(tabs: Tabs) {
    this.tabs = tabs;
  }

  /** Acknowledges `lend` with the jars of the agent's users that are in a run. */
  serve(socket: Socket, log: Logger): void {
    let agent: Agent | undefined;
    socket.on('lend', (payload: unknown, ack: unknown) => {
      const lend = Lend.safeParse(payload).data;
      if (!lend || typeof ack !== 'function') return;
      if (agent) this.drop(agent);
      else log.info({ agent: lend.name, address: socket.handshake.address }, 'agent joined');
      agent ??= { name: lend.name, socket, relay: lend.relay, jars: new Set(), waiting: new Set() };
      agent.jars = new Set(lend.jars.map(getTokenId));
      for (const jar of agent.jars) this.byJar.set(jar, agent);
      const tabs = this.getTabs(agent);
      for (const tab of tabs) this.adopt(tab, agent);
      const busy = tabs.filter((tab) => tab.busy).map(({ fields }) => fields.user.jar);
      (ack as (jars: string[]) => void)(busy);
    });
    socket.on('disconnect', (reason) => {
      if (!agent) return;
      const quit = reason === 'client namespace disconnect';
      log.info({ agent: agent.name }, quit ? 'agent left' : 'agent lost');
      if (quit) for (const tab of this.getTabs(agent)) this.tabs.remove(tab);
      this.drop(agent);
      for (const fail of agent.waiting) fail(new Error('Its agent was lost.'));
    });
  }

  getName(jar: string): string | undefined {
    return this.byJar.get(jar)?.name;
  }

  /** Finds the agent with this relay secret. Returns a test of whether a jar belongs to it. */
  findOwner(secret: unknown): ((jar: string) => boolean) | undefined {
    const agent = this.of(this.byJar.keys()).find(({ relay }) => isToken(secret, relay));
    return agent && ((jar) => agent.jars.has(jar));
  }

  sendTarget(jars: string[], target: RelayTarget): void {
    for (const { socket } of this.of(jars)) socket.emit('target', target);
  }

  /** Reaches the user over whichever connection its agent has at the time of each call. */
  user(jar: string): LaunchedUser {
    return createRemoteProxy<LaunchedUser>(async (call) =>
      checked(call, await this.ask(jar, 'call', { jar, call })),
    );
  }

  /** Calls the load threads of the agent that lends `jar`. */
  async callMachine(jar: string, call: Call): Promise<Answer> {
    return checked(call, await this.ask(jar, 'load', call));
  }

  private ask(jar: string, event: string, payload: unknown): Promise<unknown> {
    return new Promise((resolve, reject) => {
      const agent = this.byJar.get(jar);
      if (!agent) throw new Error('Its agent is not connected.');
      agent.waiting.add(reject);
      agent.socket
        .timeout(CALL_MS)
        .emitWithAck(event, payload)
        .then(resolve, reject)
        .finally(() => agent.waiting.delete(reject));
    });
  }

  private of(jars: Iterable<string>): Agent[] {
    return [...new Set([...jars].flatMap((jar) => this.byJar.get(jar) ?? []))];
  }

  private getTabs(agent: Agent): Tab[] {
    return this.tabs.list().filter(({ fields }) => this.byJar.get(fields.user.jar) === agent);
  }

  /**
   * Corrects a tab that rejoined a restarted hub before its agent, and was taken for a tester's.
   */
  private adopt(tab: Tab, { name }: Agent): void {
    if (tab.fields.kind !== 'joined') return;
    const light = { kind: 'light', browser: 'Light', device: 'Node.js' } as const;
    Object.assign(tab.fields, { agent: name }, tab.page ? { kind: 'launched' } : light);
    this.tabs.changed(tab);
  }

  private drop(agent: Agent): void {
    for (const [jar, otherAgent] of this.byJar) if (otherAgent === agent) this.byJar.delete(jar);
  }
}

/**
 * Validates an agent's answer. Any error becomes a plain Error, whatever name the agent gave it, so
 * it fails only that agent's user. Other values are validated by the code that drives its tabs.
 */
function checked({ method, argument }: Call, answered: unknown): Answer {
  const nonsense = 'Its agent gave an answer that makes no sense.';
  const { value, error } = AgentAnswer.safeParse(answered).data ?? { error: nonsense };
  if (error !== undefined) throw new Error(error.slice(0, ERROR_CHARS));
  if (method !== 'arrange') return { value };
  const ids = TabIds.max((argument as { tabs: number }).tabs).safeParse(value).data;
  if (!ids) throw new Error(nonsense);
  return { value: [...new Set(ids)] };
}
