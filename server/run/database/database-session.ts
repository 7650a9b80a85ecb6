// What a command keeps open across its runs: the connection, the proxy and the app.
import { setTimeout as sleep } from 'node:timers/promises';
import { InconclusiveError, getErrorMessage } from '../../../protocol/errors.ts';
import { AppProcess } from '../../database/app-process.ts';
import type { DatabaseProxy } from '../../database/proxy/types.ts';
import type { Database } from '../../database/undo/database.ts';
import { type DatabaseUrl, formatProxyUrl, parseDatabaseUrl } from '../../database/url.ts';
import { waitForTarget } from '../../database/wait-for-target.ts';
import { Dialler } from '../../gate/upstream/dialler.ts';
import { resolveSettings } from '../../plan/options.ts';
import { maskUrlPasswords } from '../../secrets/url-passwords.ts';
import { askForConsent, checkDatabaseOptions, type DatabaseOptions, hasProxy } from './consent.ts';

interface SessionContext {
  env: NodeJS.ProcessEnv;
  /** Aborts a start of the app. */
  signal: AbortSignal;
  /** Set if people use the app between runs. The undo log is then removed after each run. */
  isLongLived?: boolean;
}

const DRAIN_MS = 500;
const FIRST_PROBE_TIMEOUT_MS = 2000;

async function isListening(target: string): Promise<boolean> {
  using dialler = new Dialler({ insecure: true, timeoutMs: FIRST_PROBE_TIMEOUT_MS });
  return await dialler.dial(new URL(target).origin, 'pass').then(
    () => true,
    () => false,
  );
}

export class DatabaseSession implements AsyncDisposable {
  readonly url: DatabaseUrl;
  readonly isLongLived: boolean;
  proxy: DatabaseProxy | undefined;
  app: AppProcess | undefined;
  private readonly hasProxy: boolean;
  private readonly signal: AbortSignal;
  private readonly warnings: string[] = [];
  /** The targets that have answered. Asking again could make the app write. */
  private readonly readyTargets = new Set<string>();
  private opening: Promise<Database> | undefined;
  /** Set once `opening` has resolved. */
  private connection: Database | undefined;
  private checkedConnection: Database | undefined;
  private closing: Promise<void> | undefined;

  private constructor(
    url: DatabaseUrl,
    options: DatabaseOptions,
    { signal, isLongLived = false }: SessionContext,
  ) {
    this.signal = signal;
    this.url = url;
    this.hasProxy = hasProxy(options);
    this.isLongLived = isLongLived;
  }

  /** Asks for consent, connects and starts the proxy. Undefined if `options` name no database. */
  static async open(
    options: DatabaseOptions,
    context: SessionContext,
  ): Promise<DatabaseSession | undefined> {
    const { env, signal } = context;
    const { database: urlText, databasePort, app, databaseEnv, yes } = options;
    resolveSettings({ database: urlText, databasePort, app, databaseEnv, yes });
    checkDatabaseOptions(options);
    if (urlText === undefined) return undefined;
    const session = new DatabaseSession(parseDatabaseUrl(urlText), options, context);
    await askForConsent(session.url, options);
    try {
      await session.connect();
      if (!session.hasProxy) return session;
      const { port } = await session.startProxy(databasePort ?? 0);
      const variables = { [databaseEnv ?? 'DATABASE_URL']: formatProxyUrl(urlText, port) };
      const redact = (text: string): string => session.hidePassword(text);
      if (app !== undefined)
        session.app = new AppProcess({ command: app, env, variables, signal, redact });
      return session;
    } catch (error) {
      await session.close();
      throw error;
    }
  }

  /** Startgate's own connection. It is opened again after `disconnect`. */
  connect(): Promise<Database> {
    if (this.closing) return Promise.reject(new InconclusiveError('The database is closed.'));
    return (this.opening ??= this.openConnection().catch((error: unknown) => {
      this.opening = undefined;
      throw error;
    }));
  }

  /** Rolls back and removes the undo log. A failure becomes a warning, since a later start repairs it. */
  async disconnect(): Promise<void> {
    const database = await this.opening?.catch(() => undefined);
    try {
      await database?.close();
    } catch (error) {
      this.warnings.push(`The database was not restored. ${getErrorMessage(error)}`);
    } finally {
      this.opening = this.connection = undefined;
    }
  }

  /**
   * With no proxy, a client that writes all the time would soon pass for the app. So it must show
   * itself within `durationMs`, before the first request. It is done once for each connection.
   */
  async checkForOtherWriters(durationMs: number, signal: AbortSignal): Promise<void> {
    const database = await this.connect();
    if (this.hasProxy || this.checkedConnection === database) return;
    await database.runWhileIdle(() => sleep(durationMs, undefined, { signal }));
    this.checkedConnection = database;
  }

  /** For a command that has no target yet. */
  async startApp(): Promise<void> {
    await this.app?.start();
  }

  /** Starts the app if it is this session's and is not running, and waits until `target` answers. */
  async waitForApp(target: string, timeoutMs: number, signal: AbortSignal): Promise<void> {
    const { app, proxy } = this;
    signal.throwIfAborted();
    if (!proxy || (this.readyTargets.has(target) && app?.isRunning !== false)) return;
    if (app && !app.isRunning) {
      // An app may drop or migrate its tables as it starts, which the undo log must not see.
      await app.close();
      await this.disconnect();
      await app.start({ target, timeoutMs });
    } else if (
      !(await this.isAlreadyUp(target, signal)) &&
      !(await waitForTarget(target, timeoutMs, signal))
    ) {
      const { origin } = new URL(target);
      throw new InconclusiveError(
        `${origin} did not answer within ${timeoutMs / 1000} s. Start the app with its database at 127.0.0.1:${proxy.port}, or raise --timeout.`,
      );
    }
    this.readyTargets.add(target);
  }

  /** What the user should know of repairs and of rows that were left. Each is returned once. */
  takeWarnings(): string[] {
    return this.warnings.splice(0);
  }

  /** Ends the app and its connections first, so that nothing writes after the last rollback. */
  close(): Promise<void> {
    return (this.closing ??= (async () => {
      await this.app?.close();
      await this.proxy?.close();
      // With no proxy to cut it off, the app may still be serving the requests of a stopped run.
      if (!this.proxy && this.signal.aborted) await sleep(DRAIN_MS);
      await this.disconnect();
    })());
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** Asks an app that is listening whether it is ready, and undoes what that request writes. */
  private async isAlreadyUp(target: string, signal: AbortSignal): Promise<boolean> {
    if (!(await isListening(target))) return false;
    const database = await this.connect();
    const checkpoint = await database.createCheckpoint();
    const isUp = await waitForTarget(target, FIRST_PROBE_TIMEOUT_MS, signal);
    if (isUp) await database.rollBack(checkpoint);
    // It is still starting, so what it wrote meanwhile may be a migration.
    else await database.keepChanges();
    if (!isUp || this.isLongLived) await this.disconnect();
    return isUp;
  }

  /** Masking a password that is also a word of the URL, such as `postgres`, would give it away. */
  private hidePassword(text: string): string {
    const { password, displayUrl } = this.url;
    const masked = maskUrlPasswords(text);
    return displayUrl.includes(password) ? masked : masked.replaceAll(password, '***');
  }

  private async openConnection(): Promise<Database> {
    // Loaded on demand, since the database clients add to every command's start-up time.
    const { openDatabase } = await import('../../database/undo/index.ts');
    const onWarning = (message: string): void => void this.warnings.push(message);
    const database = await openDatabase(this.url, { hasProxy: this.hasProxy, onWarning });
    this.connection = database;
    for (const id of this.proxy?.connectionIds ?? []) await database.addAppConnection(id);
    return database;
  }

  private async startProxy(port: number): Promise<DatabaseProxy> {
    const { startDatabaseProxy } = await import('../../database/proxy/index.ts');
    const proxy = await startDatabaseProxy({
      upstream: this.url,
      port,
      onConnection: (id) => this.connection?.addAppConnection(id),
    });
    proxy.on('disconnect', (id) => this.connection?.removeAppConnection(id));
    proxy.on('statement', ({ sql }, hold) => {
      const preparing = this.connection?.prepareForStatement(sql);
      if (!preparing) return;
      const held = hold();
      preparing.then(
        () => held.release(),
        (error: unknown) => {
          this.warnings.push(getErrorMessage(error));
          held.abort();
        },
      );
    });
    return (this.proxy = proxy);
  }
}
