import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { getPackagePath } from '../../server/support/paths.ts';
import { findFreePort } from './ports.js';

const BUILT = getPackagePath('dist/server/cli/bin.js');

/** A directory that lasts as long as the test. */
export function createTempDirectory() {
  const directory = mkdtempSync(join(tmpdir(), 'startgate-test-'));
  onTestFinished(() => rmSync(directory, { recursive: true, force: true, maxRetries: 5 }));
  return directory;
}

/** Starts the built program, which is ended with the test. */
export function startCli(args, { env, cwd, nodeFlags = [], bin = BUILT } = {}) {
  const child = spawn(process.execPath, [...nodeFlags, bin, ...args], {
    cwd,
    env: { ...process.env, NO_COLOR: '1', ...env },
  });
  const cli = { child, stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) {
    child[name].setEncoding('utf8').on('data', (text) => (cli[name] += text));
  }
  cli.ended = once(child, 'close').then(([status]) => {
    return { status, stdout: cli.stdout, stderr: cli.stderr };
  });
  /** Resolves with the match once the program has printed it. */
  cli.printed = (pattern) =>
    new Promise((resolve, reject) => {
      const check = () => {
        const match = pattern.exec(cli.stdout + cli.stderr);
        if (match) resolve(match);
      };
      child.stdout.on('data', check);
      child.stderr.on('data', check);
      check();
      cli.ended.then(() => reject(new Error(`No ${pattern} in:\n${cli.stdout}${cli.stderr}`)));
    });
  onTestFinished(async () => {
    child.kill('SIGTERM');
    await cli.ended;
  });
  return cli;
}

/** Runs the built program to its end, and gives `{ status, stdout, stderr }`. */
export function runCli(args, options) {
  return startCli(args, options).ended;
}

/** `startgate serve` in a process of its own. */
export async function serveCli(args = [], options = undefined) {
  // Tests restart a hub on its port, which must stay free meanwhile.
  const port = args.includes('--port') ? [] : ['--port', String(await findFreePort())];
  const cli = startCli(['serve', ...port, ...args], options);
  const [, tabLink, adminLink] = await cli.printed(/Tab link: +(\S+)\s+Admin link: +(\S+)\n/);
  const { port: listening, hash } = new URL(adminLink);
  const token = new URLSearchParams(hash.slice(1)).get('token');
  return Object.assign(cli, { tabLink, adminLink, token, port: Number(listening) });
}
