// Runs the README and the tutorial as a reader would, with the shops on free ports.
import { cpSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { getPackagePath } from '../../server/support/paths.ts';
import { runCli, startCli, createTempDirectory } from '../support/cli.js';
import { createTestDatabase } from '../support/databases.js';
import { findFreePort } from '../support/ports.js';
import { startTestShop } from '../support/servers.js';

const read = (path) => readFileSync(getPackagePath(path), 'utf8');

/** Each block of code, with the last file name in the prose before it. */
function getBlocks(page) {
  return [...page.matchAll(/([^]*?)^```(\w+)\n([^]*?)^```$/gm)].map(
    ([, prose, language, text]) => ({
      language,
      text,
      lines: text.trimEnd().split('\n'),
      file: prose.match(/[\w/]+\.yaml/g)?.at(-1),
    }),
  );
}

const withoutComment = (line) => line.replace(/ *#.*/, '');
const getArgs = (line) => line.replace(/^(startgate|npm start --) /, '').split(' ');

/** Without what differs from run to run: users, fingerprints, statistics and padding. */
function steady(text) {
  return text
    .replace(/user\d+((, | and )(user\d+|\d+ more))*/g, 'USERS')
    .replace(/‹\w+›/g, 'SECRET')
    .replace(/[\d.]+ [µm]s/g, 'TIME')
    .replace(/(round|in) \d+/gi, '$1 N')
    .replace(/\s+/g, ' ')
    .trim();
}

function expectShown(lines, output) {
  for (const line of lines) expect(steady(output)).toContain(steady(line));
}

test('the tutorial gives the exit statuses and the output that it shows', async () => {
  const cwd = createTempDirectory();
  const ports = new Map();
  const moved = (text) => text.replace(/(?<=localhost:)\d+/g, (port) => ports.get(port));
  let output = '';

  async function enter(line) {
    const args = getArgs(moved(withoutComment(line)));
    if (args[0] === 'node') {
      const [, bin, ...flags] = args;
      const [port] = flags.splice(flags.indexOf('--port') + 1, 1, '0');
      const [, free] = await startCli(flags, { bin: getPackagePath(bin) }).printed(
        /localhost:(\d+)/,
      );
      ports.set(port, free);
      return;
    }
    const { status, stdout, stderr } = await runCli(args, { cwd });
    output = stderr + stdout;
    expect(status, `${line}\n${output}`).toBe(Number(/exits with (\d)/.exec(line)?.[1] ?? 0));
  }

  for (const { language, text, lines, file } of getBlocks(read('docs/tutorial.md'))) {
    if (language === 'sh') for (const line of lines) await enter(line);
    else if (language === 'text') expectShown(lines, output);
    else {
      mkdirSync(dirname(join(cwd, file)), { recursive: true });
      writeFileSync(join(cwd, file), moved(text));
    }
  }
  expect(readFileSync(join(cwd, 'races.xml'), 'utf8')).toContain('failures="0"');
});

const README = read('README.md');
const BLOCKS = getBlocks(README);
const COMMANDS = [
  ...BLOCKS.flatMap(({ language, lines }) => (language === 'sh' ? lines.map(withoutComment) : [])),
  ...README.match(/(?<=`)startgate [^`]+/g),
].filter(Boolean);
const matching = (pattern) => [
  ...new Set(COMMANDS.map((line) => getArgs(line).join(' ')).filter((line) => pattern.test(line))),
];

const DEMO = /^demo/;
const SERVE = /^serve/;
const DISCOVER = /^discover/;
const LOAD = /--duration/;
const CURL = /request\.curl|startgate\.yaml/;
const RACES = /^(run|scan) (?!startgate\.yaml|.*--duration)/;
const [DISCOVER_OUTPUT, RACE_OUTPUT, LOAD_OUTPUT] = BLOCKS.filter(
  ({ language }) => language === 'text',
);

/** To save time, light tabs send what needs no page. The tutorial's runs use a browser. */
function quick(line) {
  const args = getArgs(line);
  const needsPage = args[1]?.startsWith('examples/') && /^hurry:/m.test(read(args[1]));
  return ['demo', 'run'].includes(args[0]) && !needsPage ? [...args, '--browser', 'light'] : args;
}

/** The buggy shop, and a directory with the examples aimed at it. */
async function readersClone() {
  const { origin } = new URL((await startTestShop(false)).url);
  const moved = (text) => text.replaceAll('http://localhost:8080', origin);
  const cwd = createTempDirectory();
  cpSync(getPackagePath('examples'), join(cwd, 'examples'), { recursive: true });
  for (const path of README.match(/examples\/[\w-]+\.yaml/g)) {
    writeFileSync(join(cwd, path), moved(read(path)));
  }
  return { origin, cwd, enter: (line) => runCli(quick(moved(line)), { cwd }) };
}

test("none of the README's commands is left out of these tests", () => {
  expect([DEMO, SERVE, DISCOVER, LOAD, CURL, RACES].flatMap(matching).sort()).toEqual(
    matching(/./).sort(),
  );
});

test("the README's demo prints the finding that it shows", async () => {
  const { status, stdout } = await runCli(quick(matching(DEMO)[0]));
  expect(status).toBe(0);
  expectShown(RACE_OUTPUT.lines, stdout);
});

test("the README's discovery prints the races that it shows", async (context) => {
  const { url } = await createTestDatabase(context, 'postgres');
  const port = await findFreePort();
  const [, flags, app] = /(.*) "(.*)"/.exec(matching(DISCOVER)[0]);
  const args = flags
    .replace('8080', port)
    .replace(/postgres:\S+/, url)
    .split(' ');
  // In place of a person in the browser.
  const drive = ['products/1/buy', 'coupons', 'products/2/reviews', 'products/2/delete']
    .map((path) => `curl -s -d 'customer=alice&code=WELCOME&body=Lovely' "$STARTGATE_URL/${path}"`)
    .join(' && ');
  const { status, stdout, stderr } = await runCli(
    [...args, `${app} --port ${port}`, '--drive', drive, '--yes'],
    { cwd: getPackagePath('.') },
  );
  expect(status, stdout + stderr).toBe(1);
  expectShown(DISCOVER_OUTPUT.lines, stdout);
});

test("the README's load prints the finding that it shows", async () => {
  const { origin } = new URL((await startTestShop(false)).url);
  const { status, stdout, stderr } = await runCli(
    getArgs(matching(LOAD)[0].replace('http://localhost:8080', origin)),
  );
  expect(status, stdout + stderr).toBe(1);
  const maskStatistics = (text) => steady(text).replace(/(?<= )\d[\d,.:]*( [µm]?s\b)?/g, 'N');
  expectShown(LOAD_OUTPUT.lines.map(maskStatistics), maskStatistics(stdout));
});

test.for(matching(RACES))("the README's `%s` finds a bug", async (line) => {
  const { status, stdout, stderr } = await (await readersClone()).enter(line);
  expect(status, stdout + stderr).toBe(1);
});

test("the README's cURL commands race a pasted request", async () => {
  const { origin, cwd, enter } = await readersClone();
  const cart = await fetch(`${origin}/cart`);
  const [cookie] = cart.headers.getSetCookie()[0].split(';');
  const [, token] = /name="_csrf" value="([^"]+)"/.exec(await cart.text());
  const pasted = `curl '${origin}/cart/new' -b '${cookie}' --data-raw '_csrf=${token}'`;
  writeFileSync(join(cwd, 'request.curl'), pasted);

  const [init, run] = matching(CURL);
  expect((await enter(init)).status).toBe(0);
  expect(readFileSync(join(cwd, 'startgate.env'), 'utf8')).toContain(cookie);
  const { status, stdout } = await enter(run);
  // The scenario has no `after` step yet, and the response is the same each time.
  expect(status, stdout).toBe(3);
  expect(stdout).toMatch(/POST\s+\/cart\/new,\s+was\s+not\s+seen\s+to\s+do\s+anything/);
});

test("the README's hub prints a link for testers, with its join code", async () => {
  const hub = startCli(getArgs(matching(SERVE)[0]), { env: { PORT: '0' } });
  expect((await hub.printed(/Tab link: +(\S+)\s/))[1]).toContain('#code=');
});
