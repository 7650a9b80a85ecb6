// Sends a command with the real cURL and with Startgate, and reports what a server receives.
import { execFile, spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { promisify } from 'node:util';
import { initFrom } from '../../server/cli/init.ts';
import { run } from '../../server/run/run.ts';
import { createTempDirectory } from '../support/cli.js';
import { startTarget } from '../support/servers.js';

export const HAS_CURL = spawnSync('bash', ['-c', 'curl --version']).status === 0;

const FILES = {
  'lines.txt': 'a=1&\r\nb=2 3\n',
  'note.txt': 'hello',
  'data.json': '{ "a": 1 }\n',
  'my photo.png': Buffer.from([0x89, 0x50, 0x00, 0x0d, 0x0a, 0xff]),
};
/** The transport or the tab sets these, whatever the command says. */
const OWNED_HEADER =
  /^(sec-.*|connection|content-length|transfer-encoding|expect|accept-encoding|upgrade-insecure-requests)$/;
/** A tab adds these if the command does not set them. */
const DEFAULT_HEADER = /^(user-agent|accept-language|origin|referer|cache-control)$/;

export async function startEchoTarget() {
  const requests = [];
  const { origin } = await startTarget(async (request, response) => {
    const type = request.headers['content-type'] ?? '';
    const boundary = /boundary=(.*)/.exec(type)?.[1] ?? 'BOUNDARY';
    const normalize = (text) => text.replaceAll(boundary, 'BOUNDARY');
    const headers = Object.entries(request.headersDistinct)
      .filter(([name, [value]]) => !OWNED_HEADER.test(name) && !value.startsWith('curl/'))
      .map(([name, values]) => [name, values.map(normalize)]);
    requests.push({
      method: request.method,
      // Versions of cURL differ in the case of these digits.
      url: request.url.replace(/%[\da-f]{2}/gi, (escape) => escape.toUpperCase()),
      headers: Object.fromEntries(headers),
      body: normalize((await buffer(request)).toString('latin1')),
    });
    response.setHeader('Content-Type', 'text/html').end('<link rel="icon" href="data:,">');
  });
  return { origin, requests };
}

/** Runs `startgate init --from` and the scenario that it writes. */
export async function importAndRun(cwd, text, { filename = 'export', env = {}, ...options } = {}) {
  writeFileSync(join(cwd, filename), text);
  const output = { write() {} };
  const io = { cwd, env, stdout: output, stderr: output, signal: new AbortController().signal };
  await initFrom(join(cwd, filename), undefined, {}, io);
  const scenario = join(cwd, 'startgate.yaml');
  return run({
    scenario,
    env: { ...process.env, ...env },
    browser: 'light',
    rounds: 1,
    checks: false,
    settleMs: 0,
    ...options,
  });
}

/** `expected` is cURL's last request, and `actual` lists Startgate's distinct requests to its path. */
export async function sendBothWays({ requests }, command, { browser = 'light' } = {}) {
  const cwd = createTempDirectory();
  for (const [name, content] of Object.entries(FILES)) writeFileSync(join(cwd, name), content);
  const variables = { WORD: 'a%2Fb+c' };
  const env = { PATH: process.env.PATH, LC_ALL: 'C.UTF-8', ...variables };
  requests.length = 0;
  await promisify(execFile)('bash', ['-c', `${command}\nwait`], { cwd, env });
  const expected = requests.splice(0).at(-1);
  await importAndRun(cwd, command, { env: variables, browser });
  const actual = requests
    .filter(({ url }) => url !== '/page')
    .map((request) => {
      const headers = Object.entries(request.headers).filter(
        ([name]) => name in expected.headers || !DEFAULT_HEADER.test(name),
      );
      return JSON.stringify({ ...request, headers: Object.fromEntries(headers) });
    });
  return { expected, actual: [...new Set(actual)].map((json) => JSON.parse(json)) };
}
