// Attributes statements and changed rows to the one request that is open.
import type { RowChange, SqlStatement } from '../../../protocol/database.ts';
import type { Checkpoint } from '../../database/undo/database.ts';
import { listChangedColumns } from '../../findings/database/background-writes.ts';
import { maskTokens } from '../../findings/database/value-tokens.ts';
import type { DatabaseSession } from '../../run/database/database-session.ts';
import { StatementMonitor } from '../../run/database/statement-monitor.ts';
import type { Activity } from './recorded-write.ts';

/** For the statements and commits that follow a response. */
const IDLE = { quietMs: 5, timeoutMs: 1000 };
const MAX_STATEMENTS = 2000;

export class ActivityReader implements Disposable {
  /** Since it was created. */
  statementCount = 0;
  private readonly session: DatabaseSession;
  private readonly monitor: StatementMonitor | undefined;
  private statements: SqlStatement[] = [];
  private startedAt = Date.now();

  constructor(session: DatabaseSession) {
    const { proxy, url } = session;
    this.session = session;
    this.monitor = proxy && new StatementMonitor(proxy, url.dialect);
    proxy?.on('statement', this.addStatement);
  }

  /** Forgets the statements so far. Call it just before the request is sent. */
  begin(): void {
    this.statements = [];
    this.startedAt = Date.now();
  }

  /** What has happened since `begin`. `since` is the state at that call. */
  async read(since: Checkpoint): Promise<Activity> {
    await this.monitor?.waitUntilIdle(IDLE.quietMs, IDLE.timeoutMs);
    const statements = [...this.statements];
    const changes = await (await this.session.connect()).readChanges(since);
    return { statements, changes: changes.flatMap((change) => this.omitTimestamps(change)) };
  }

  [Symbol.dispose](): void {
    this.session.proxy?.off('statement', this.addStatement);
    this.monitor?.[Symbol.dispose]();
  }

  private readonly addStatement = (statement: SqlStatement): void => {
    this.statementCount++;
    if (this.statements.length < MAX_STATEMENTS) this.statements.push(statement);
  };

  /** Many apps set a "last seen" time on every request, which would pair every page with every other. */
  private omitTimestamps(change: RowChange): RowChange[] {
    const { table, before, after } = change;
    if (!before || !after) return [change];
    const span = { startedAt: this.startedAt, endedAt: Date.now() };
    const columns = listChangedColumns(change);
    const timestamps = columns.filter(
      (column) => before[column] !== null && /^\0$/.test(maskTokens(after[column] ?? '', span)),
    );
    if (timestamps.length === columns.length) return [];
    const oldValues = timestamps.map((column) => [column, before[column] ?? null] as const);
    return [{ table, before, after: { ...after, ...Object.fromEntries(oldValues) } }];
  }
}
