// Follows the app's statements at the proxy. Its times are those of `performance.now()`.
import { setTimeout as sleep } from 'node:timers/promises';
import type { DatabaseDialect, SqlStatement } from '../../../protocol/database.ts';
import type { TimedStatement } from '../../../protocol/database-trial.ts';
import type { DatabaseProxy, HeldStatement, ProxyEvents } from '../../database/proxy/types.ts';
import { createFingerprinter, isTransactionStart, isWriteStatement } from '../../findings/index.ts';

export const POLL_INTERVAL_MS = 2;
/** Beyond this many in one race, statements are followed but not recorded. */
const MAX_STATEMENTS = 20_000;

export type StatementListener = (statement: TimedStatement, hold: () => HeldStatement) => void;

export class StatementMonitor implements Disposable {
  /** Gets each statement that is not background work. */
  listener: StatementListener | undefined;
  /** When the latest such statement was sent or answered. */
  lastActivityMs = 0;
  statementCount = 0;
  private readonly proxy: DatabaseProxy;
  private readonly getFingerprint: (statement: SqlStatement) => string;
  private readonly open = new Map<SqlStatement, TimedStatement>();
  private readonly backgroundFingerprints = new Set<string>();
  /** The connections that have uncommitted writes. */
  private readonly writingConnections = new Set<number>();
  private recorded: TimedStatement[] = [];

  constructor(proxy: DatabaseProxy, dialect: DatabaseDialect) {
    this.proxy = proxy;
    this.getFingerprint = createFingerprinter(dialect);
    proxy.on('statement', this.onStatement).on('answer', this.onAnswer);
    proxy.on('disconnect', this.onDisconnect);
  }

  /** Forwarded and not yet answered, less background work. */
  get inFlight(): TimedStatement[] {
    return [...this.open].flatMap(([original, statement]) =>
      this.proxy.inFlight.has(original) && !this.isBackground(statement) ? statement : [],
    );
  }

  get hasBackground(): boolean {
    return this.backgroundFingerprints.size > 0;
  }

  startRecording(): void {
    this.recorded = [];
  }

  /** Those that were sent in a span of time, less background work, in the order in which the server got them. */
  listStatements(fromMs: number, toMs = Infinity): TimedStatement[] {
    const inSpan = this.recorded.filter(({ sentMs }) => fromMs <= sentMs && sentMs <= toMs);
    // Every BEGIN is alike, so it belongs to the statement that follows it.
    const background = new Set<TimedStatement>();
    for (const statements of Map.groupBy(inSpan, ({ connectionId }) => connectionId).values()) {
      for (const [index, statement] of statements.entries()) {
        const owner = isTransactionStart(statement.sql) ? statements[index + 1] : statement;
        if (owner && this.isBackground(owner)) background.add(statement);
      }
    }
    return inSpan.filter((each) => !background.has(each)).sort((a, b) => a.sentMs - b.sentMs);
  }

  /** Takes the statements since `fromMs`, when no request was open, for background work. */
  learnBackground(fromMs: number): void {
    for (const { sql, fingerprint } of this.listStatements(fromMs))
      if (!isTransactionStart(sql)) this.backgroundFingerprints.add(fingerprint);
  }

  /** Waits until nothing is in flight or uncommitted, and nothing was sent for `quietMs`. */
  async waitUntilIdle(quietMs: number, timeoutMs: number): Promise<void> {
    const deadline = performance.now() + timeoutMs;
    const isBusy = (): boolean =>
      this.inFlight.length > 0 ||
      this.writingConnections.size > 0 ||
      performance.now() - this.lastActivityMs < quietMs;
    while (isBusy() && performance.now() < deadline) await sleep(POLL_INTERVAL_MS);
  }

  [Symbol.dispose](): void {
    this.proxy.off('statement', this.onStatement).off('answer', this.onAnswer);
    this.proxy.off('disconnect', this.onDisconnect);
  }

  private isBackground({ fingerprint }: TimedStatement): boolean {
    return this.backgroundFingerprints.has(fingerprint);
  }

  private readonly onStatement = (...[original, hold]: ProxyEvents['statement']): void => {
    const sentMs = performance.now();
    const statement = { ...original, fingerprint: this.getFingerprint(original), sentMs };
    this.statementCount++;
    this.open.set(original, statement);
    if (this.recorded.length < MAX_STATEMENTS) this.recorded.push(statement);
    if (this.isBackground(statement) || isTransactionStart(statement.sql)) return;
    this.lastActivityMs = sentMs;
    this.listener?.(statement, hold);
  };

  private readonly onAnswer = (...[original, { isInTransaction }]: ProxyEvents['answer']): void => {
    const { connectionId, sql, rowCount, error } = original;
    if (!isInTransaction) this.writingConnections.delete(connectionId);
    const statement = this.open.get(original);
    if (!statement) return;
    this.open.delete(original);
    Object.assign(statement, { answeredMs: performance.now(), isInTransaction, rowCount, error });
    if (this.isBackground(statement) || isTransactionStart(sql)) return;
    this.lastActivityMs = performance.now();
    if (isInTransaction && isWriteStatement(sql)) this.writingConnections.add(connectionId);
  };

  private readonly onDisconnect = (connectionId: number): void =>
    void this.writingConnections.delete(connectionId);
}
