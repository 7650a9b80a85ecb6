// Merges the findings of many pairs into one for each cause, and ranks them.
import type { DatabaseDialect } from '../../protocol/database.ts';
import { ANOMALIES } from '../../protocol/interleaving.ts';
import type { Finding } from '../../protocol/report.ts';
import { getStatementShape } from '../findings/database/statement-shape.ts';

/** One pair's finding. */
export interface Occurrence<Source> {
  /** The same from run to run: it has only names from the schema and from routes. */
  id: string;
  /** Equal for failures in one table that end in the same write, and for notes about one column. */
  mergeKey: string | undefined;
  finding: Finding;
  source: Source;
}

/** The worst first. Its id is the cause's. */
export type Cause<Source> = [Occurrence<Source>, ...Occurrence<Source>[]];

const DAMAGE = ANOMALIES.slice(0, ANOMALIES.indexOf('deadlock'));

/**
 * Whether only the responses show it, as when two deletes of one row both succeed. Its anomaly then
 * names any table that both requests wrote, which depends on their timing.
 */
const isResponseOnly = ({ id, kind }: Finding): boolean =>
  kind === 'overrun' && !id.includes(':table ');

/** Lower is worse: another user's session or data, damaged rows, an error, and then a response alone. */
function getRank(finding: Finding): number {
  const { kind, anomaly } = finding;
  if (/-session$|^leaked-content$/.test(kind)) return -1;
  if (isResponseOnly(finding)) return DAMAGE.length + 2;
  if (anomaly && DAMAGE.includes(anomaly)) return DAMAGE.indexOf(anomaly);
  if (anomaly ?? kind === 'error-under-race') return DAMAGE.length + 1;
  return DAMAGE.length + (getSharedId(finding) ? 0 : 2);
}

/** Undefined if only its requests tell the cause. */
function getSharedId(finding: Finding): string | undefined {
  const { id, kind, anomaly, subject, cookie, severity, unsettled } = finding;
  if (cookie !== undefined) return `${kind}:${cookie}`;
  if (isResponseOnly(finding)) return undefined;
  // A note's SQL may have an anomaly's pattern too, but did no such damage.
  if (anomaly && subject && (severity === 'fail' || unsettled)) return `${anomaly}:${subject}`;
  return id.includes(':table ') ? id.replace(':table ', ':') : undefined;
}

export function isSameCause(a: Finding, b: Finding): boolean {
  return (getSharedId(a) ?? a.kind) === (getSharedId(b) ?? b.kind);
}

/** `routes` are those of the pair's requests. */
export function identifyFinding(
  finding: Finding,
  routes: string[],
  dialect: DatabaseDialect,
): Pick<Occurrence<unknown>, 'id' | 'mergeKey'> {
  const { kind, severity, subject, ignore, interleaving = [] } = finding;
  // Requests that share a check-then-write reach it after other reads, so only the write is compared.
  const writes = interleaving
    .filter(({ role }) => role === 'write')
    .map(({ sql }) => getStatementShape(sql, dialect));
  const isMergeable = subject && writes.length > 0 && !isResponseOnly(finding);
  const writeKey = isMergeable ? JSON.stringify([subject, writes]) : undefined;
  return {
    id: getSharedId(finding) ?? `${kind}:${[...new Set(routes)].sort().join(' + ')}`,
    mergeKey: severity === 'note' ? ignore : writeKey,
  };
}

/** Failures first, and the worst of those first. Within one id, the order of `occurrences` is kept. */
export function groupByCause<Source>(occurrences: Occurrence<Source>[]): Cause<Source>[] {
  const getSeverity = ({ finding }: Occurrence<Source>): number =>
    Number(finding.severity !== 'fail');
  const compare = (a: Occurrence<Source>, b: Occurrence<Source>): number =>
    getSeverity(a) - getSeverity(b) ||
    getRank(a.finding) - getRank(b.finding) ||
    a.id.localeCompare(b.id, 'en');
  const causes: Cause<Source>[] = [];
  for (const group of Map.groupBy(occurrences.toSorted(compare), ({ id }) => id).values()) {
    const mergeKeys = new Set(group.flatMap(({ mergeKey }) => mergeKey ?? []));
    const cause = causes.find((members) =>
      members.some(({ mergeKey }) => mergeKey !== undefined && mergeKeys.has(mergeKey)),
    );
    if (cause) cause.push(...group);
    else causes.push(group as Cause<Source>);
  }
  return causes;
}
