import { expect, test } from 'vitest';
import { startRawServer } from '../gate/targets.js';
import { buildMessage, buildSizedMessage } from '../gate/wire.js';
import { runAgainst } from './targets-run.js';

const HTML = [['Content-Type', 'text/html']];
const TROUBLES = {
  reset: (socket) => void socket.destroy(),
  cut: (socket) => void socket.end(buildMessage('HTTP/1.1 200 OK', [['Content-Length', '9']])),
  408: () => buildSizedMessage('HTTP/1.1 408 Request Timeout', HTML, 'Late'),
  421: () => buildSizedMessage('HTTP/1.1 421 Misdirected Request', HTML, 'Elsewhere'),
};
const names = Object.keys(TROUBLES);

test.each(['http', 'https'])(
  'Chromium sends no step, redirect or sub-resource twice to an %s target that is in trouble',
  async (scheme) => {
    const scripts = names.map((name) => `<script src="/${name}/resource"></script>`).join('');
    const target = await startRawServer(scheme === 'https', ({ line }, socket) => {
      const [, name, role] = line.split(' ')[1].split('/');
      if (role === 'hop')
        return buildSizedMessage('HTTP/1.1 307 On', [['Location', `/${name}/redirect`]]);
      if (TROUBLES[name]) return TROUBLES[name](socket);
      return buildSizedMessage(
        'HTTP/1.1 200 OK',
        HTML,
        `<link rel="icon" href="data:,">${scripts}`,
      );
    });
    const steps = ['/page', ...names.flatMap((name) => [`/${name}/step`, `/${name}/hop`])];
    const scenario = { target: target.url, race: steps.map((get) => ({ get })) };
    await runAgainst(target, { browser: 'chromium', scenario, tabs: 1, rounds: 1, checks: false });

    const follow = names.flatMap((name) => [`/${name}/redirect`, `/${name}/resource`]);
    const paths = target.seen.map(({ line }) => line.split(' ')[1]);
    // Once in the round, and once in the control round.
    const twice = [...steps, ...follow].flatMap((path) => [path, path]);
    expect(paths.filter((path) => path !== '/favicon.ico').sort()).toEqual(twice.sort());
    expect(target.seen.map(({ raw }) => raw).join()).not.toMatch(/__sg|__startgate|proxy-/i);
  },
);
