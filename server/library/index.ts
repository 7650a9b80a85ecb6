// The package's public interface.
export { InputError } from '../../protocol/errors.ts';
export type { DiscoveredPair, DiscoveredWrite } from '../../protocol/discovery.ts';
export type { Exchange, Lane, RoundRecord } from '../../protocol/records.ts';
export type {
  Finding,
  FindingKind,
  Report,
  RoundSummary,
  ScannedRoute,
  Suite,
  Verdict,
} from '../../protocol/report.ts';
export type { ScenarioInput } from '../scenario/index.ts';
export {
  openGate,
  type GateOptions,
  type GateRound,
  type GateRunOptions,
  type OpenGate,
  type UserOptions,
} from './open-gate.ts';
export { discover, type DiscoverOptions } from '../discover/discover.ts';
export { run, type RunOptions } from '../run/run.ts';
export { runSuite, type SuiteOptions } from '../run/suite.ts';
export { scan, type ScanOptions } from '../scan/scan.ts';
