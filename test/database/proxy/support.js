import { execFile, execFileSync } from 'node:child_process';
import { chmodSync, chownSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { onTestFinished } from 'vitest';
import { startDatabaseProxy } from '../../../server/database/proxy/index.ts';
import { formatProxyUrl, parseDatabaseUrl } from '../../../server/database/url.ts';
import { AS_ROOT, execute } from '../../real/apps/process.js';
import { onFileFinished } from '../../support/clean-up.js';

/** Starts a proxy for `url`. `answers` gets each statement, merged with its outcome. */
export async function startRecordingProxy(url, options) {
  const proxy = await startDatabaseProxy({ upstream: parseDatabaseUrl(url), port: 0, ...options });
  onTestFinished(() => proxy.close());
  const answers = [];
  proxy.on('answer', (statement, outcome) => answers.push({ ...statement, ...outcome }));
  return { proxy, answers, url: formatProxyUrl(url, proxy.port) };
}

/** Holds the next statement that matches `pattern`. Resolves to the hold. */
export function holdStatement(proxy, pattern) {
  return new Promise((resolve) => {
    proxy.on('statement', function onStatement({ sql }, hold) {
      if (!pattern.test(sql)) return;
      proxy.off('statement', onStatement);
      resolve(hold());
    });
  });
}

/** A self-signed certificate for 127.0.0.1, in files that the account of a test server can read. */
export function createCertificateFiles({ isForPostgres = false } = {}) {
  const directory = mkdtempSync(join(tmpdir(), 'startgate-tls-'));
  onFileFinished(() => rmSync(directory, { recursive: true }));
  const [certificate, key] = ['server.crt', 'server.key'].map((name) => join(directory, name));
  const subject = ['-subj', '/CN=database', '-addext', 'subjectAltName=IP:127.0.0.1'];
  const files = ['-out', certificate, '-keyout', key];
  execute('openssl', ['req', '-x509', '-newkey', 'rsa:2048', '-nodes', ...subject, ...files]);
  chmodSync(directory, 0o755);
  if (AS_ROOT && isForPostgres) chownSync(key, Number(execFileSync('id', ['-u', 'nobody'])), 0);
  return { certificate, key };
}

/** Runs a foreign client, and gives what it printed. The event loop stays free for the proxy. */
export async function runClient(program, args, { input = '', env } = {}) {
  const running = promisify(execFile)(program, args, { env: { ...process.env, ...env } });
  running.child.stdin.on('error', () => {}).end(input);
  return (await running).stdout.trim();
}
