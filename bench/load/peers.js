// The same users and steps for k6 and Artillery. Neither is given any check to make.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { createScratchHome } from '../support/build-directory.js';

export const TOKEN_PATTERN = 'name="token" value="([^"]+)"';

function prepareK6({ url }, { userCount, seconds, hasCaptures }) {
  const script = join(createScratchHome(), 'k6.js');
  const save = `http.post('${url}/save', { token: /${TOKEN_PATTERN}/.exec(page.body)[1] });`;
  writeFileSync(
    script,
    `import http from 'k6/http';
    export const options = { vus: ${userCount}, duration: '${seconds}s', noCookiesReset: true, insecureSkipTLSVerify: true };
    export default function () {
      if (__ITER === 0) http.post('${url}/login', { name: 'member' + __VU, password: 'secret' });
      const page = http.get('${url}/account');
      ${hasCaptures ? save : ''}
    }`,
  );
  return {
    command: process.env.K6 ?? 'k6',
    args: ['run', '--quiet', '--no-usage-report', '--address', '127.0.0.1:0', script],
  };
}

function prepareArtillery({ url }, { userCount, seconds, hasCaptures }) {
  const directory = createScratchHome();
  writeFileSync(
    join(directory, 'processor.cjs'),
    `let endsAt;
    exports.isRunning = (context, next) => next(Date.now() < (endsAt ??= Date.now() + ${1000 * seconds}));`,
  );
  const capture = hasCaptures ? { regexp: TOKEN_PATTERN, group: 1, as: 'token' } : undefined;
  const save = { post: { url: '/save', form: { token: '{{ token }}' } } };
  const loop = [{ get: { url: '/account', capture } }, ...(hasCaptures ? [save] : [])];
  const script = {
    config: {
      target: url,
      phases: [{ duration: 1, arrivalCount: userCount }],
      processor: './processor.cjs',
      tls: { rejectUnauthorized: false },
    },
    scenarios: [
      {
        flow: [
          { post: { url: '/login', form: { name: '{{ $uuid }}', password: 'secret' } } },
          { loop, whileTrue: 'isRunning' },
        ],
      },
    ],
  };
  writeFileSync(join(directory, 'artillery.json'), JSON.stringify(script));
  return {
    command: fileURLToPath(new URL('../node_modules/.bin/artillery', import.meta.url)),
    args: ['run', '--quiet', join(directory, 'artillery.json')],
    env: { ARTILLERY_DISABLE_TELEMETRY: 'true', ARTILLERY_SKIP_NEW_VERSION_CHECK: 'true' },
  };
}

export const PEERS = { k6: prepareK6, artillery: prepareArtillery };
