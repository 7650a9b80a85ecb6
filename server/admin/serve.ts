import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { networkInterfaces } from 'node:os';
import { join } from 'node:path';
import { InputError } from '../../protocol/errors.ts';
import { openHistory } from '../history/index.ts';
import { Hub, type HubOptions } from '../hub/hub.ts';
import { createTabCommands } from '../hub/tab-commands.ts';
import { checkCertificates } from '../plan/certificate-files.ts';
import type { DatabaseOptions } from '../run/database/consent.ts';
import { DatabaseSession } from '../run/database/database-session.ts';
import { serveLoad } from '../load/machines/find-machines.ts';
import { getDataDirectory, getPackageVersion } from '../support/paths.ts';
import { generateToken } from '../support/tokens.ts';
import { DemoShops } from './demo-shops.ts';
import { importRoute } from './import-route.ts';
import { importUsers } from './import-users.ts';
import { RunCommands } from './run-commands.ts';

export type ServeOptions = Partial<Omit<HubOptions, 'code' | 'insecure' | 'embedded'>> &
  DatabaseOptions & { port: number };

export interface Serving {
  port: number;
  token: string;
  tabLink: string;
  adminLink: string;
  /** With `database`: its URL without the password, and the proxy's port if there is one. */
  database?: { displayUrl: string; proxyPort: number | undefined };
  close(): Promise<void>;
}

/** Starts a hub for testers and admins. */
export async function startServer(options: ServeOptions): Promise<Serving> {
  const { env = process.env } = options;
  const { signal } = new AbortController();
  const database = await DatabaseSession.open(options, { env, signal, isLongLived: true });
  try {
    await database?.startApp();
    return await startHub(options, database);
  } catch (error) {
    await database?.close();
    throw error;
  }
}

async function startHub(options: ServeOptions, database?: DatabaseSession): Promise<Serving> {
  const { env = process.env, lan } = options;
  const publicUrl = getOrigin('--public-url', options.publicUrl);
  const mirrorUrl = getOrigin('--mirror-url', options.mirrorUrl);
  if (mirrorUrl && (!options.mirrorPort || mirrorUrl === publicUrl)) {
    throw new InputError("--mirror-url needs --mirror-port, and an origin other than the hub's.");
  }
  const token = options.token ?? (env.STARTGATE_TOKEN || generateToken());
  const history = openHistory(getDataDirectory(env));
  const code = lan || publicUrl ? joinCode(env) : undefined;
  const memoryDirectory = join(getDataDirectory(env), 'hubs');
  const settled = { publicUrl, mirrorUrl, token, code, env, memoryDirectory };
  const hub = await Hub.start({ onImport: importRoute(token), ...options, ...settled }).catch(
    (error) => {
      history.close();
      throw error;
    },
  );

  const local = `http://localhost:${hub.port}`;
  const outside = publicUrl ?? (lan ? `http://${lanAddress()}:${hub.port}` : local);
  const tabLink = `${outside}/${code ? `#code=${encodeURIComponent(code)}` : ''}`;
  const databaseInfo = database && {
    displayUrl: database.url.displayUrl,
    proxyPort: database.proxy?.port,
  };
  const shops = new DemoShops(hub.memory);
  const runCommands = new RunCommands(hub, history, shops, database);
  const endPeersLoad = serveLoad(hub);
  const forTabs = createTabCommands(hub);
  hub.administration = {
    handlers: {
      ...forTabs,
      'offer sign in': (offer) =>
        forTabs['offer sign in']({ ...offer, ...checkCertificates(offer) }),
      ...runCommands.handlers,
      'open demo': async ({ fixed }) => ({ url: await shops.open(fixed ? 'fixed' : 'buggy') }),
      'import users': (request) => importUsers(request),
    },
    greet(send) {
      send('hub', {
        name: hub.name,
        version: getPackageVersion(),
        tabLink,
        lan: outside !== local,
        database: databaseInfo,
      });
      send('mirror', { exactOrigins: hub.memory.values.exactOrigins });
      send('tabs', { tabs: hub.roster.all() });
      runCommands.greet(send);
    },
  };
  await shops.restore();

  return {
    port: hub.port,
    token,
    tabLink,
    adminLink: `${publicUrl ?? local}/admin#token=${encodeURIComponent(token)}`,
    database: databaseInfo,
    async close() {
      hub.closing = true;
      await runCommands.stop();
      await endPeersLoad();
      await Promise.all([hub.close(), shops.close()]);
      await database?.close();
      history.close();
    },
  };
}

function getOrigin(flag: string, text: string | undefined): string | undefined {
  if (text === undefined) return undefined;
  const url = URL.parse(text);
  if (url && /^https?:$/.test(url.protocol) && url.pathname === '/') return url.origin;
  throw new InputError(
    `Cannot use "${text}" for ${flag}. Give an origin such as https://gate.example.com.`,
  );
}

/** Kept in the data directory, so that tabs rejoin a hub that has restarted. */
function joinCode(env: NodeJS.ProcessEnv): string {
  if (env.STARTGATE_JOIN_CODE) return env.STARTGATE_JOIN_CODE;
  const directory = getDataDirectory(env);
  const path = join(directory, 'join-code');
  mkdirSync(directory, { recursive: true });
  try {
    writeFileSync(path, generateToken(8), { flag: 'wx', mode: 0o600 });
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'EEXIST') return generateToken(8);
  }
  return readFileSync(path, 'utf8').trim() || generateToken(8);
}

function lanAddress(): string {
  const addresses = Object.values(networkInterfaces()).flat();
  return (
    addresses.find(
      (networkInterfaceInfo) =>
        networkInterfaceInfo?.family === 'IPv4' && !networkInterfaceInfo.internal,
    )?.address ?? 'localhost'
  );
}
