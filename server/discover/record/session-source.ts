import type { Traffic } from '../../gate/forwarding/traffic.ts';
import type { Hub } from '../../hub/hub.ts';
import type { Plan } from '../../plan/plan.ts';
import type { RunResults } from '../../results/run-results.ts';
import type { LightTabs } from '../light-tabs.ts';

interface SourceContext {
  hub: Hub;
  plan: Plan;
  tabs: LightTabs;
  results: RunResults;
  signal: AbortSignal;
  /** The database proxy's, if there is one. */
  databasePort: number | undefined;
  /** Opens the gate to the target, for a source that has no tabs of its own to do so. */
  beginTraffic: () => Traffic;
  /** Says why the session may lack writes. The discovery goes on, and cannot be clean. */
  reportIncomplete: (reason: string) => void;
}

/** Sends a session's requests through the hub's gate, and resolves when the session is over. */
export type SessionSource = (context: SourceContext) => Promise<void>;
