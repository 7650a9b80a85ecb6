import type { DatabaseProxy } from '../../database/proxy/types.ts';

/** Why the app's connections to the proxy fail, if they do. */
export function findConnectionProblem(proxy: DatabaseProxy): string | undefined {
  if (proxy.connectionCount > 0) return undefined;
  if (proxy.tlsRefusalCount > 0)
    return "The app requires TLS to its database, and the proxy declines TLS. Turn it off in the app's settings, as with sslmode=disable. The proxy still uses TLS to the server if --database asks for it.";
  return proxy.upstreamError && `The proxy cannot reach the database: ${proxy.upstreamError}.`;
}

/** Why no statement came through the proxy. `otherTables` were written by other connections. */
export function explainUnusedProxy(proxy: DatabaseProxy, otherTables: ReadonlySet<string>): string {
  const fix = `Point the app's database at 127.0.0.1:${proxy.port}, or name the variable that it reads with --database-env.`;
  const tables = new Intl.ListFormat('en-GB').format(otherTables);
  const cause = tables
    ? `The app does not use the proxy: other connections wrote to ${tables}, and that was not rolled back.`
    : 'The requests sent no SQL through the proxy, so the app does not use it, or answers from a cache.';
  return findConnectionProblem(proxy) ?? `${cause} ${fix}`;
}
