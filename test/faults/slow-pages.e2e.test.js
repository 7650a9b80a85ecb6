import { expect, test } from 'vitest';
import { skipTime, useSkippableClock } from '../support/clock.js';
import { startTarget } from '../support/servers.js';
import { race, routes, script, twice, getWaves } from '../waves/pages.js';

useSkippableClock();

test('a request that follows 600 modules, which take 12 s to come, is raced', async () => {
  const send = (response, source) =>
    response.writeHead(200, { 'Content-Type': 'text/javascript' }).end(source);
  const leaves = Array.from({ length: 600 }, (_, at) => `import '/leaf${at}.js';`).join('');
  const app = routes({ '/': script(`import '/slow0.js'; fetch('/me')`) });
  let raced = 0;
  const target = await startTarget(async (request, response) => {
    const [, slow] = /slow(\d)/.exec(request.url) ?? [];
    if (request.url === '/me') raced++;
    if (slow === undefined)
      return request.url.includes('leaf') ? send(response, '') : app(request, response);
    if (raced === 0) skipTime(4000);
    send(response, slow < 2 ? `import '/slow${Number(slow) + 1}.js'` : leaves);
  });
  const { report, rounds } = await race({ url: target.url, rounds: 1 });
  expect(getWaves(rounds[0])).toEqual([twice('/'), twice('/me')]);
  expect(report.warnings).toEqual([]);
});

test('a request that follows 3 s of work by a script is raced in every round', async () => {
  const work = `for (const end = Date.now() + 3000; Date.now() < end; ); fetch('/me')`;
  const target = await startTarget(
    routes({ '/': script(`onload = () => setTimeout(() => { ${work} }, 700)`) }),
  );
  const { rounds } = await race({ url: target.url, checks: false });
  expect(rounds.map(getWaves)).toEqual(Array(2).fill([twice('/'), twice('/me')]));
});
