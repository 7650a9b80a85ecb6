import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { findFreePort } from '../support/ports.js';

// Debian keeps it outside an ordinary user's PATH.
const program = ['nginx', '/usr/sbin/nginx'].find((path) => spawnSync(path, ['-v']).status === 0);

export const hasNginx = program !== undefined;

function getConfig(directory, httpBlock) {
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'];
  return `
    daemon off;
    pid "${join(directory, 'nginx.pid')}";
    error_log stderr notice;
    events { worker_connections 1024; }
    http {
      access_log off;
      ${temporary.map((name) => `${name}_temp_path "${join(directory, name)}";`).join('\n')}
      ${httpBlock}
    }`;
}

/**
 * Starts nginx in a temporary directory. `httpBlock(port, directory)` gives the inside of its `http`
 * block, which should `listen 127.0.0.1:${port}`.
 */
export async function startNginx(httpBlock) {
  const directory = mkdtempSync(join(tmpdir(), 'startgate-nginx-'));
  // Started by root, its workers run as nobody.
  chmodSync(directory, 0o755);
  const port = await findFreePort();
  const config = join(directory, 'nginx.conf');
  writeFileSync(config, getConfig(directory, httpBlock(port, directory)));
  const child = spawn(program, ['-p', directory, '-c', config, '-e', 'stderr'], {
    stdio: ['ignore', 'ignore', 'pipe'],
  });
  const exited = once(child, 'close').finally(() =>
    rmSync(directory, { recursive: true, force: true }),
  );
  await new Promise((resolve, reject) => {
    let log = '';
    child.stderr.on('data', (chunk) => {
      log = log.slice(-4000) + chunk;
      // The master stops its workers only if it has started them.
      if (/start worker process \d/.test(log)) resolve();
    });
    exited.then(() => reject(new Error(`nginx did not start:\n${log}`)), reject);
  });
  return {
    port,
    async close() {
      child.kill();
      await exited;
    },
  };
}
