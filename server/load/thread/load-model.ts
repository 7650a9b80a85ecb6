import type { LoadProfile } from '../../scenario/types.ts';
import type { ShardSettings, Tick } from '../shard.ts';
import type { Traffic, TrafficUser } from './traffic.ts';

export interface ModelOptions {
  settings: ShardSettings;
  profile: LoadProfile;
  /** The `performance.now()` at which traffic starts. */
  epoch: number;
  traffic: Traffic;
  users: TrafficUser[];
}

/** Decides when a thread's users start their iterations. */
export interface LoadModel {
  /** Resolves when the last iteration has ended. */
  run(): Promise<void>;
  /** Gives its figures since the previous call. */
  drain(): Pick<Tick, 'activeUsers' | 'lag'>;
}
