import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { onTestFinished } from 'vitest';

const [XVFB, XDOTOOL] = ['/usr/bin/Xvfb', '/usr/bin/xdotool'];

/** A screen of the test's own, and a keyboard at it. */
export async function startScreen({ skip }) {
  skip(![XVFB, XDOTOOL].every(existsSync), "Debian's xvfb and xdotool are not installed");
  const args = ['-displayfd', '1', '-nolisten', 'tcp', '-screen', '0', '1000x700x24'];
  const server = spawn(XVFB, args, { stdio: ['ignore', 'pipe', 'ignore'] });
  onTestFinished(() => void server.kill());
  const [number] = await once(server.stdout, 'data');
  const env = { DISPLAY: `:${String(number).trim()}`, WAYLAND_DISPLAY: '' };
  return { env, press: (...keys) => once(spawn(XDOTOOL, keys, { env }), 'close') };
}
