import type { TabInfo } from '../../../protocol/admin.ts';
import { needsGate } from '../../../protocol/network.ts';
import type { Hub } from '../../hub/hub.ts';
import { findMachines, type NamedMachine } from '../../load/machines/find-machines.ts';
import type { Run } from '../session.ts';

const LOOPBACK = /(^|\.)localhost$|^127\.\d+\.\d+\.\d+$|^\[?::1\]?$/;

/** The machines that may send this run's load. An agent sends it from its own network. */
export function selectMachines({ plan, results }: Run, hub: Hub, tabs: TabInfo[]): NamedMachine[] {
  const { target, authorization, headers } = plan.scenario;
  const hasHubSecrets = needsGate(plan) || authorization !== undefined || headers.length > 0;
  const isOnLoopback = LOOPBACK.test(new URL(target).hostname);
  return findMachines(hub, tabs).filter(({ kind, name, address = '' }) => {
    if (kind !== 'agent') return true;
    const cause = hasHubSecrets
      ? "the run's certificates, proxy, addresses, credentials and headers stay at the hub"
      : isOnLoopback &&
        !LOOPBACK.test(address) &&
        "the target's address would mean its own machine";
    if (cause) results.warn(`The ${name} sent no load, so the others took its share: ${cause}.`);
    return !cause;
  });
}
