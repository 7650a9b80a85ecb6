// Reaches the machines of a hub: its own process, its agents, and its peers with their agents.
import type { TabInfo } from '../../../protocol/admin.ts';
import { getErrorMessage } from '../../../protocol/errors.ts';
import type { Hub } from '../../hub/hub.ts';
import { type Answer, type Call, createRemoteProxy } from '../../support/remote.ts';
import { LocalMachine, type Machine } from './machine.ts';

export interface NamedMachine {
  name: string;
  machine: Machine;
  kind: 'local' | 'hub' | 'agent';
  /** Of an agent: the address from which it connected. */
  address?: string;
}

/** With `agentTab`, the call is for the agent that lends that tab, and not for the hub. */
interface RoutedCall {
  agentTab?: string;
  call: Call;
}

const SERVICE = 'load';

function callAgent(hub: Hub, agentTab: string, call: Call): Promise<Answer> {
  const tab = hub.tabs.get(agentTab);
  if (!tab) return Promise.resolve({ error: 'it has left', name: 'Error' });
  return hub.agents
    .callMachine(tab.fields.user.jar, call)
    .catch((error: unknown) => ({ error: getErrorMessage(error), name: 'Error' }));
}

/** Lets the other hubs of the cluster run load here. Returns a function that ends all such load. */
export function serveLoad(hub: Hub): () => Promise<void> {
  const machine = new LocalMachine();
  hub.cluster?.services.set(SERVICE, async ({ argument }) => {
    const { agentTab, call } = argument as RoutedCall;
    return agentTab === undefined ? machine.answer(call) : callAgent(hub, agentTab, call);
  });
  return () => machine.closeAll();
}

/** This process comes first. Of the agents, only those that lend one of `tabs` are listed. */
export function findMachines(hub: Hub, tabs: TabInfo[]): NamedMachine[] {
  const { cluster } = hub;
  const createProxy = (hubName: string, agentTab?: string): Machine =>
    createRemoteProxy<Machine>((call) => {
      if (!cluster || hubName === hub.name) return callAgent(hub, agentTab ?? '', call);
      const argument: RoutedCall = { agentTab, call };
      return cluster.call(cluster.peerNamed(hubName)?.id ?? '', SERVICE, {
        method: 'route',
        argument,
      });
    });
  const agentTabs = tabs.filter(({ agent, state }) => agent !== undefined && state !== 'offline');
  const oneTabEach = new Map(
    agentTabs.map((tab) => [`${tab.hub} ${tab.agent} ${tab.address}`, tab]),
  );
  const peers = [...(cluster?.peers.values() ?? [])];
  return [
    {
      name: cluster ? `hub ${hub.name}` : 'this machine',
      kind: 'local',
      machine: new LocalMachine(),
    },
    ...peers.map(({ name }): NamedMachine => ({
      name: `hub ${name}`,
      kind: 'hub',
      machine: createProxy(name),
    })),
    ...[...oneTabEach.values()].map(
      ({ id, agent, address, hub: hubName = hub.name }): NamedMachine => ({
        name: `agent ${agent}`,
        kind: 'agent',
        address,
        machine: createProxy(hubName, id),
      }),
    ),
  ];
}
