// Installs the package outside the checkout, as a user would, and tries each way of using it.
// `node scripts/check-package.js git` installs the last commit from a git URL, in place of a tarball.
import assert from 'node:assert/strict';
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { findChromium } from '../dist/server/launch/find-browser.js';

const checkout = fileURLToPath(new URL('..', import.meta.url));
const project = mkdtempSync(join(tmpdir(), 'startgate-package-'));
process.on('exit', () => rmSync(project, { recursive: true, force: true }));
const env = {
  ...process.env,
  STARTGATE_CHROMIUM: await findChromium(process.env),
  STARTGATE_HOME: project,
};

function node(args, { cwd = project, status = 0, more = {} } = {}) {
  const ended = spawnSync(process.execPath, args, {
    cwd,
    env: { ...env, ...more },
    encoding: 'utf8',
  });
  assert.equal(ended.status, status, `${args.join(' ')}\n${ended.stdout}${ended.stderr}`);
  return status === 0 ? ended.stdout : ended.stderr;
}
const npm = (args, options) => node([process.env.npm_execpath, ...args], options);
const startgate = (args, options) => npm(['exec', '--no', '--', 'startgate', ...args], options);

async function check(what, work) {
  await work();
  console.log(`ok: ${what}`);
}

const installed = join(project, 'node_modules/startgate');
const bin = join(installed, 'dist/server/cli/bin.js');

await check('it installs', () => {
  let source = `git+${pathToFileURL(checkout)}`;
  if (process.argv[2] !== 'git') {
    npm(['pack', '--pack-destination', project], { cwd: checkout });
    source = join(project, readdirSync(project)[0]);
  }
  writeFileSync(join(project, 'package.json'), '{ "private": true, "type": "module" }');
  npm(['install', '--no-audit', '--no-fund', source]);
});

await check('it holds only what it needs', () => {
  const wanted =
    /^(package\.json|README\.md|LICENSE|scenario\.schema\.json|public\/.*|dist\/\w.*(\.js|\.css|\.d\.ts|\/LICENSES\.md))$/;
  const files = readdirSync(installed, { recursive: true }).map((path) =>
    path.replaceAll('\\', '/'),
  );
  assert.deepEqual(
    files.filter((path) => path.includes('.') && !wanted.test(path)),
    [],
  );
});

await check('demo', () => assert.match(startgate(['demo']), /FOUND[^]*CLEAN/));

await check('serve, and run against it', async () => {
  const hub = spawn(process.execPath, [bin, 'serve', '--port', '0'], {
    env,
    stdio: ['ignore', 'pipe', 2],
  });
  try {
    const [origin] = /http:\/\/localhost:\d+/.exec(await once(hub.stdout, 'data'));
    for (const page of ['/', '/admin']) {
      const html = await (await fetch(origin + page)).text();
      const files = [...html.matchAll(/(?:src|href)="(\/[^"]+)"/g)];
      assert.ok(files.length >= 2);
      for (const [, path] of files) assert.equal((await fetch(origin + path)).status, 200, path);
    }
    assert.match(
      startgate(['run', `${origin}/healthz`, '--tabs', '2', '--html', 'report.html']),
      /CLEAN/,
    );
    writeFileSync(
      join(project, 'use.ts'),
      `import { run, type Verdict } from 'startgate';
       const verdict: Verdict = (await run({ url: '${origin}/healthz', browser: 'light' })).verdict;
       console.log(verdict);`,
    );
    await check('the library, with its types', () => {
      const modules = join(checkout, 'node_modules');
      const types = ['--typeRoots', join(modules, '@types'), '--types', 'node'];
      node([
        join(modules, '@typescript/native/bin/tsc'),
        'use.ts',
        '--strict',
        '--module',
        'nodenext',
        ...types,
      ]);
      assert.equal(node(['use.js']), 'clean\n');
    });
  } finally {
    hub.kill();
    await once(hub, 'exit');
  }
});

await check('the whole way from a finding to its fix', () => {
  const vitest = join(checkout, 'node_modules/vitest/vitest.mjs');
  node([vitest, 'run', 'test/cli/hand-off.e2e.test.js'], {
    cwd: checkout,
    more: { STARTGATE_TEST_BIN: bin },
  });
});

await check('with no browser, it says how to get one', () => {
  const more = { STARTGATE_CHROMIUM: '', PATH: '', PLAYWRIGHT_BROWSERS_PATH: project };
  const said = node([bin, 'demo'], { status: 2, more });
  assert.match(said, /Cannot find Chrome, Edge or Chromium\. Install one/);
});
