// Compiles the server, bundles the command, and bundles each page into one script and one style sheet under dist/public.
// `node scripts/build.js server tab` builds only the parts named.
import { execFileSync } from 'node:child_process';
import { chmodSync, readdirSync, rmSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { build } from 'vite';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

const NODE_TARGET = 'node26';
const PAGES = {
  tab: 'client/tab/main.ts',
  page: 'client/page/main.ts',
  mirror: 'client/mirror/main.ts',
  admin: 'client/admin/main.tsx',
  report: 'client/admin/report.tsx',
};

async function compileServer() {
  const tsc = fileURLToPath(
    new URL('bin/tsc', import.meta.resolve('@typescript/native/package.json')),
  );
  const flags = ['--noCheck', '--tsBuildInfoFile', 'dist/.tsbuildinfo'];
  execFileSync(process.execPath, [tsc, ...flags], { stdio: 'inherit' });
  await bundlePackages();
  await bundleCommand();
}

/** Each file of server/bundled names the part of a large package that is used. Only that part is shipped. */
async function bundlePackages() {
  const input = readdirSync('server/bundled').map((name) => `server/bundled/${name}`);
  const output = { entryFileNames: '[name].js', chunkFileNames: '[name].js' };
  await build({
    configFile: false,
    logLevel: 'warn',
    publicDir: false,
    ssr: { noExternal: true, external: ['ws'] },
    build: {
      ssr: true,
      target: NODE_TARGET,
      outDir: 'dist/server/bundled',
      license: { fileName: 'LICENSES.md' },
      rolldownOptions: { input, output },
    },
  });
}

/** Has the command import those files, so that it holds no second copy of them. */
const shareBundledPackages = {
  name: 'share-bundled-packages',
  enforce: 'pre',
  resolveId(source) {
    const [, name] = /\/bundled\/(\w+)\.ts$/.exec(source) ?? [];
    return name && { id: `../bundled/${name}.js`, external: true };
  },
};

/** Node takes a third of a second to find and link the command's hundreds of small modules. */
async function bundleCommand() {
  rmSync('dist/server/command', { recursive: true, force: true });
  // As deep as the source's directories, so that support/paths.ts finds the package.
  const output = { entryFileNames: 'cli/bin.js', chunkFileNames: 'command/[name].js' };
  await build({
    configFile: false,
    logLevel: 'warn',
    publicDir: false,
    plugins: [shareBundledPackages],
    ssr: { noExternal: ['zod'] },
    build: {
      ssr: 'server/cli/bin.ts',
      target: NODE_TARGET,
      outDir: 'dist/server',
      emptyOutDir: false,
      license: { fileName: 'command/LICENSES.md' },
      rolldownOptions: { output, makeAbsoluteExternalsRelative: false },
    },
  });
  chmodSync('dist/server/cli/bin.js', 0o755);
}

function bundle(name) {
  return build({
    configFile: false,
    logLevel: 'warn',
    publicDir: false,
    oxc: { jsx: { runtime: 'automatic', importSource: 'preact' } },
    define: { 'process.env.NODE_ENV': '"production"' },
    build: {
      outDir: 'dist/public',
      emptyOutDir: false,
      lib: {
        entry: PAGES[name],
        name: 'startgate',
        formats: ['iife'],
        fileName: () => `${name}.js`,
        cssFileName: name,
      },
    },
  });
}

const parts = process.argv.length > 2 ? process.argv.slice(2) : ['server', ...Object.keys(PAGES)];
for (const part of parts) await (part === 'server' ? compileServer() : bundle(part));
