import { resolve } from 'node:path';
import { createInterface } from 'node:readline';
import type { Command } from 'commander';
import { InconclusiveError } from '../../protocol/errors.ts';
import { StorageState } from '../../protocol/launched-user.ts';
import { signInByHand } from '../launch/login-window.ts';
import { getBasicCredentials, coversHost, getNavigableUrl, parseUrl } from '../scenario/index.ts';
import { quoteShellWord } from './shell-word.ts';
import type { Io } from './io.ts';
import { checkOutputs, type OutputKind, writeOutput } from './outputs.ts';
import { formatGitWarning } from './secret-file.ts';

interface Flags {
  out: string;
  insecure?: boolean;
  proxy?: string;
}

const STORAGE_STATE_KIND: OutputKind = {
  description: 'a storage state',
  byteLimit: 256 * 2 ** 20,
  mode: 0o600,
  matches(text) {
    try {
      const { cookies, origins, credentials, ...otherFields } = JSON.parse(text.trim()) as Record<
        string,
        unknown
      >;
      return (
        StorageState.safeParse({ cookies, origins }).success &&
        Object.keys(otherFields).length === 0
      );
    } catch {
      return text.trim() === '';
    }
  },
};

const HELP = `
Example:
  startgate login https://staging.example.com/ --out alice.json
  startgate run https://staging.example.com/account --storage-state alice.json`;

export function defineCommand(command: Command, io: Io): void {
  command
    .requiredOption('--out <file>', 'where to save the storage state')
    .option('--insecure', 'accept any certificate')
    .option('--proxy <url>', 'reach the target through this proxy')
    .addHelpText('after', HELP)
    .action((address: string, flags: Flags) => login(address, flags, io));
}

async function login(address: string, flags: Flags, io: Io): Promise<void> {
  const { url, authorization } = parseUrl(address);
  const { origin, hostname } = new URL(url);
  const file = resolve(io.cwd, flags.out);
  const output = { flag: 'out', path: file, kind: STORAGE_STATE_KIND };
  checkOutputs([output], [], io);
  const state = await signInByHand({
    ...flags,
    url: url + new URL(getNavigableUrl(address)).hash,
    credentials: authorization === undefined ? undefined : getBasicCredentials(authorization),
    env: io.env,
    signal: io.signal,
    askPerson() {
      io.stdout.write('Sign in in the browser window. Then close it, or press Enter here.\n');
      return new Promise((done) => createInterface({ input: process.stdin }).once('line', done));
    },
  });
  const { cookies, origins } = state;
  if (cookies.length + origins.length === 0) {
    throw new InconclusiveError(
      'The sign-in left no cookie, localStorage or IndexedDB, so nothing was saved. Finish signing in first. ' +
        'An app that keeps its token only in sessionStorage or in memory needs "login" steps.',
    );
  }
  writeOutput(output, `${JSON.stringify(state, null, 2)}\n`, io);
  const hosts = new Set([
    ...cookies.map(({ domain }) => domain.replace(/^\./, '')),
    ...origins.map((origin) => new URL(origin.origin).hostname),
  ]);
  io.stdout.write(
    `Saved the sign-in at ${[...hosts].join(', ')} to ${flags.out}. Use it as a user's "storageState", or:\n` +
      `  startgate run ${origin} --storage-state ${quoteShellWord(flags.out)}\n`,
  );
  const atTarget =
    cookies.some(({ domain }) => coversHost(domain, hostname)) ||
    origins.some((otherOrigin) => otherOrigin.origin === origin);
  if (!atTarget) {
    io.stderr.write(`Warning: it holds nothing for ${origin}. Did the sign-in get back there?\n`);
  }
  io.stderr.write(formatGitWarning(file, flags.out));
}
