// Names what a race did to the data, and says how to prevent it. It never decides whether it failed.
import type { Anomaly } from '../../../../protocol/interleaving.ts';
import type { FindingKind } from '../../../../protocol/report.ts';
import type { Analysis, Detection, Detector } from './analysis.ts';
import { detectDeadlock } from './deadlock.ts';
import { detectCheckedDuplicate, detectDuplicateValue, detectEqualRows } from './duplicate.ts';
import { createEvidence } from './evidence.ts';
import { detectLostUpdate, detectShortfall } from './lost-update.ts';
import { detectOrphan } from './orphan.ts';
import { detectOvershoot, detectPassedLimit } from './passed-limit.ts';
import { detectResurrectedRow } from './resurrected-row.ts';
import { pairRows } from './rows.ts';
import { detectConstraintError, detectSerializationFailure } from './statement-error.ts';
import { traceStatements } from './trace.ts';
import type { DatabaseClassification, DatabaseRace } from './types.ts';

const KINDS: Record<Anomaly, FindingKind> = {
  'passed-limit': 'overrun',
  'write-skew': 'overrun',
  duplicate: 'duplicate-value',
  orphan: 'inconsistent-state',
  'resurrected-row': 'inconsistent-state',
  'lost-update': 'lost-update',
  deadlock: 'error-under-race',
  'constraint-error': 'error-under-race',
  'serialization-failure': 'error-under-race',
};

/** The most specific first. The last three go by the rows alone. */
const DETECTORS: Detector[] = [
  detectResurrectedRow,
  detectOrphan,
  detectCheckedDuplicate,
  detectLostUpdate,
  detectPassedLimit,
  detectDuplicateValue,
  detectDeadlock,
  detectConstraintError,
  detectSerializationFailure,
  detectEqualRows,
  detectShortfall,
  detectOvershoot,
];

function findAnomaly(analysis: Analysis): Detection | undefined {
  for (const detect of DETECTORS) {
    const detection = detect(analysis);
    if (detection) return detection;
  }
  return undefined;
}

export function classifyDatabaseRace(race: DatabaseRace): DatabaseClassification {
  const analysis = { race, trace: traceStatements(race), pairs: pairRows(race) };
  const detection = findAnomaly(analysis);
  const evidence = createEvidence(analysis, detection);
  if (!detection) return { diagnosis: undefined, evidence };
  const { anomaly, subject, message, cause, fix } = detection;
  return {
    diagnosis: { anomaly, kind: KINDS[anomaly], subject, message, cause, fix: fix?.text },
    evidence,
  };
}
