import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { createAuthority } from '../../dist/server/gate/listeners/certificates.js';
import { resolveBuildPath } from './build-directory.js';

export const PROTOCOLS = { http1: 'HTTP/1.1', tls: 'TLS', h2: 'HTTP/2' };

/** Starts witness.py. `over(protocol)` gives what a contender needs to reach it, and `observe`. */
export async function startWitness() {
  const authority = await createAuthority();
  const { key, cert } = await authority.issue('127.0.0.1');
  const [ca, pem] = [resolveBuildPath('authority.pem'), resolveBuildPath('witness.pem')];
  writeFileSync(ca, authority.pem);
  writeFileSync(pem, `${key}\n${cert}`, { mode: 0o600 });

  const script = fileURLToPath(new URL('../witness.py', import.meta.url));
  const child = spawn('python3', [script, '0', pem], { stdio: ['ignore', 'pipe', 'inherit'] });
  const stop = () => void child.kill();
  process.once('exit', stop);
  await once(child, 'spawn').catch(() => {
    throw new Error('Cannot run python3, which the witness needs. Install Python 3.8 or later.');
  });
  const { value: line } = await createInterface(child.stdout)[Symbol.asyncIterator]().next();
  if (!line) throw new Error('The witness did not start. It needs Python 3.8 or later, with ssl.');
  const [http1, tls, h2] = line.split(' ');
  const ports = { http1, tls, h2 };

  /** Those since the last call. */
  const arrivals = async () => (await fetch(`http://127.0.0.1:${http1}/arrivals`)).json();

  return {
    over: (protocol) => ({
      url: `${protocol === 'http1' ? 'http' : 'https'}://127.0.0.1:${ports[protocol]}/hit`,
      ca,
      spki: authority.spki,
      arrivals,
      async observe() {
        const stamps = (await arrivals()).map(({ us }) => us);
        return { arrived: stamps.length, arrivalUs: Math.max(...stamps) - Math.min(...stamps) };
      },
    }),
    close: stop,
  };
}
