// Parses the URL of `--database`, for the proxy and for Startgate's own connection.
import { readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import type { ConnectionOptions } from 'node:tls';
import type { DatabaseDialect } from '../../protocol/database.ts';
import { InputError, getErrorMessage } from '../../protocol/errors.ts';

export interface DatabaseUrl {
  dialect: DatabaseDialect;
  host: string;
  port: number;
  /** The Unix socket's file, which replaces `host` and `port`. */
  socketPath?: string;
  /** Empty if the URL has none, as is `password`. */
  user: string;
  password: string;
  database: string;
  /** Absent unless the URL asks for TLS. */
  tls?: ConnectionOptions;
  /** Whether a server may decline TLS, as with `sslmode=prefer`. */
  isTlsOptional?: boolean;
  parameters: URLSearchParams;
  /** Has no password and no query, for messages and reports. */
  displayUrl: string;
}

const DIALECTS = new Map<string, DatabaseDialect>([
  ['postgres', 'postgres'],
  ['postgresql', 'postgres'],
  ['mysql', 'mysql'],
  ['mysql2', 'mysql'],
  ['mariadb', 'mysql'],
]);
const DEFAULT_PORTS = { postgres: 5432, mysql: 3306 };
/** The values of libpq, the MySQL client, node-postgres and Prisma. */
const TLS_MODE_ALIASES = {
  disable: ['disabled', 'allow', 'false', '0'],
  prefer: ['preferred'],
  require: ['required', 'no-verify', 'accept-invalid-certs'],
  'verify-ca': [],
  'verify-full': ['verify-identity', 'strict', 'true', '1'],
};
const SOCKET_PARAMETERS = ['host', 'socket', 'socketPath', 'unix_socket'];
// `URL` rejects a user with an empty host, which is how libpq's URLs name a socket.
const URL_PARTS =
  /^(?<scheme>[a-z][a-z\d]*):\/\/(?:(?<user>[^:/?#]*)(?::(?<password>[^/?#]*))?@)?(?<host>\[[\da-f:.]+\]|[^:/?#@,\s]*)(?::(?<port>\d*))?(?:\/(?<database>[^/?#@]*))?(?:\?(?<query>[^#]*))?$/i;

/** No error quotes `text`, since the password of a malformed URL cannot be located. */
export function parseDatabaseUrl(text: string): DatabaseUrl {
  const parts = URL_PARTS.exec(text.trim())?.groups;
  const dialect = DIALECTS.get(parts?.scheme?.toLowerCase() ?? '');
  if (!parts || !dialect) {
    throw createUrlError(
      'it is not of the form postgres://USER:PASSWORD@HOST:PORT/NAME or mysql://USER:PASSWORD@HOST:PORT/NAME. Give one host, and percent-encode any / ? or # in the password',
    );
  }
  const parameters = new URLSearchParams(parts.query);
  const readPart = (name: string): string => parameters.get(name) ?? decodePart(parts[name], name);
  const [user, database] = [readPart('user'), parameters.get('dbname') ?? readPart('database')];
  if (!database) throw createUrlError('it names no database. Add /NAME after the host');
  const port = Number(readPart('port') || DEFAULT_PORTS[dialect]);
  if (!Number.isInteger(port) || port < 1 || port > 65535)
    throw createUrlError('its port is not a number from 1 to 65535');

  const host =
    SOCKET_PARAMETERS.map((name) => parameters.get(name)).find(Boolean) ??
    (decodePart(parts.host, 'host').replace(/^\[(.*)\]$/, '$1') || 'localhost');
  const isSocket = host.startsWith('/');
  const path = dialect === 'postgres' ? `${host}/.s.PGSQL.${port}` : host;
  const authority = isSocket ? '' : `${isIP(host) === 6 ? `[${host}]` : host}:${port}`;
  return {
    dialect,
    host,
    port,
    ...(isSocket ? { socketPath: path } : readTlsParameters(parameters, host)),
    user,
    password: readPart('password'),
    database,
    parameters,
    displayUrl: `${dialect}://${user && `${user}@`}${authority}/${database}`,
  };
}

/** `text` with the proxy's address on loopback, and without the TLS parameters that it declines. */
export function formatProxyUrl(text: string, port: number): string {
  const { user, password, database, parameters } = parseDatabaseUrl(text);
  const replacedNames = [...SOCKET_PARAMETERS, 'port', 'user', 'password', 'dbname'];
  const query = [...parameters]
    .filter(([name]) => !replacedNames.includes(name) && !/^(ssl|channel_binding)/i.test(name))
    .map((pair) => pair.map(encodeURIComponent).join('='))
    .join('&');
  const scheme = text.trim().split(':', 1).join();
  const credentials = encodeURIComponent(user) + (password && `:${encodeURIComponent(password)}`);
  const path = encodeURIComponent(database) + (query && `?${query}`);
  return `${scheme}://${credentials && `${credentials}@`}127.0.0.1:${port}/${path}`;
}

function readTlsParameters(
  parameters: URLSearchParams,
  host: string,
): Pick<DatabaseUrl, 'tls' | 'isTlsOptional'> {
  const values = new Map(
    [...parameters].map(([name, value]) => [name.toLowerCase().replaceAll(/[-_]/g, ''), value]),
  );
  const readFile = (name: string): Buffer | undefined => {
    const path = values.get(name);
    if (!path || path === 'system') return undefined;
    try {
      return readFileSync(path);
    } catch (error) {
      throw createUrlError(`the file of "${name}" cannot be read (${getErrorMessage(error)})`);
    }
  };
  const hasCa = values.has('sslrootcert') || values.has('sslca');
  const modeName =
    values.get('sslmode') ??
    values.get('sslaccept') ??
    values.get('ssl') ??
    (hasCa ? 'verify-full' : values.has('sslcert') ? 'require' : 'disable');
  const mode = Object.entries(TLS_MODE_ALIASES).find((names) =>
    names.flat().includes(modeName.toLowerCase().replaceAll('_', '-')),
  )?.[0];
  if (!mode) {
    throw createUrlError(
      'its TLS mode is unknown. Set sslmode to disable, prefer, require, verify-ca or verify-full',
    );
  }
  if (mode === 'disable') return {};
  const options: ConnectionOptions = {
    host,
    ...(!isIP(host) && { servername: host }),
    ca: readFile('sslrootcert') ?? readFile('sslca'),
    cert: readFile('sslcert'),
    key: readFile('sslkey'),
    passphrase: values.get('sslpassword'),
    // As in libpq, `require` with a root certificate means `verify-ca`.
    rejectUnauthorized: mode.startsWith('verify') || (mode === 'require' && hasCa),
    ...(mode !== 'verify-full' && { checkServerIdentity: () => undefined }),
  };
  return { tls: options, isTlsOptional: mode === 'prefer' };
}

function decodePart(text: string | undefined, name: string): string {
  try {
    return decodeURIComponent(text ?? '');
  } catch {
    throw createUrlError(`its ${name} has a % that starts no escape. Write it as %25`);
  }
}

function createUrlError(cause: string): InputError {
  return new InputError(`Cannot use the database URL: ${cause}.`);
}
