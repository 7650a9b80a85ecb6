import { pathToFileURL } from 'node:url';
import { getPackagePath } from '../../server/support/paths.ts';

const url = (path) => JSON.stringify(pathToFileURL(getPackagePath(path)).href);

/** Node's arguments for a process that runs `source` with the built `reports` and `histories`. */
export function createNodeScript(source) {
  const imports = `
    import * as reports from ${url('dist/server/report/index.js')};
    import * as histories from ${url('dist/server/history/index.js')};`;
  return ['--input-type=module', '--eval', imports + source];
}

/** A shell's arguments for the same, with no room for a file past `blocks`: a disk that fills. */
export function createCrampedScript(blocks, source) {
  return [
    '-c',
    `ulimit -f ${blocks}; exec "$@"`,
    'sh',
    process.execPath,
    ...createNodeScript(source),
  ];
}
