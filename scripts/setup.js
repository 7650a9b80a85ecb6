// Installs and builds, each only when it is out of date. Uses nothing but Node, since it runs first.
import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

// An older Node must be able to parse this file, and to run it this far.
const [minNodeVersion] = /[\d.]+/.exec(
  JSON.parse(readFileSync('package.json', 'utf8')).engines.node,
);
if (process.versions.node.localeCompare(minNodeVersion, 'en', { numeric: true }) < 0) {
  console.error(
    `Startgate needs Node.js ${minNodeVersion} or later, but this is ${process.versions.node}. Upgrade it at https://nodejs.org.`,
  );
  process.exit(2);
}

const BUILT = 'dist/.built';
const SOURCES = ['server', 'client', 'protocol', 'examples/shop', 'scripts', 'package-lock.json'];

function getModifiedTime(path) {
  const stat = statSync(path, { throwIfNoEntry: false });
  if (!stat?.isDirectory()) return stat?.mtimeMs ?? 0;
  return Math.max(
    stat.mtimeMs,
    ...readdirSync(path).map((name) => getModifiedTime(join(path, name))),
  );
}

function node(what, ...args) {
  console.error(`${what}…`);
  // Standard output stays free for the program that `npm start` runs next.
  const { status } = spawnSync(process.execPath, args, { stdio: ['ignore', 2, 2] });
  if (status !== 0) process.exit(status ?? 1);
}

const installing = process.env.npm_lifecycle_event === 'prepare';
const installedAt = getModifiedTime('node_modules/.package-lock.json');
if (!installing && installedAt < getModifiedTime('package-lock.json')) {
  node('Installing', process.env.npm_execpath, 'ci', '--include=dev', '--no-audit', '--no-fund');
}
if (getModifiedTime(BUILT) < Math.max(...SOURCES.map(getModifiedTime))) {
  rmSync('dist', { recursive: true, force: true });
  node('Building', 'scripts/build.js');
  writeFileSync(BUILT, '');
}
