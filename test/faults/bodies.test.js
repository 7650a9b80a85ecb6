import zlib from 'node:zlib';
import { expect, test } from 'vitest';
import { LIMITS } from '../../protocol/limits.ts';
import { run } from '../../server/library/index.ts';
import { renderPage, startTarget } from '../support/servers.js';

const USERS = [{ name: 'alice' }, { name: 'bobby' }];

function race({ origin }, ...steps) {
  return run({
    scenario: { target: origin, users: USERS, race: steps },
    browser: 'light',
    rounds: 2,
  });
}

test('a zstd body is checked', async () => {
  const target = await startTarget((_request, response) =>
    response
      .writeHead(200, { 'Content-Encoding': 'zstd' })
      .end(zlib.zstdCompressSync('Orders of alice')),
  );
  const plain = await race(target, { get: '/' });
  expect(plain).toMatchObject({ verdict: 'clean', warnings: [] });
  const checked = await race(target, { get: '/', expect: { absent: 'alice' } });
  expect(checked.verdict).toBe('found');
});

test('a run that can decode no body is inconclusive, and one that can decode some warns', async () => {
  const target = await startTarget(({ url }, response) => {
    if (url === '/fine') renderPage(response);
    else response.writeHead(200, { 'Content-Encoding': 'br' }).end('plain text');
  });
  const none = await race(target, { get: '/odd' });
  expect(none.verdict).toBe('inconclusive');
  expect(none.reason).toContain('No response could be read');
  expect(await race(target, { get: '/odd' }, { get: '/fine' })).toMatchObject({
    verdict: 'clean',
    warnings: [expect.stringContaining('GET /odd was wrongly encoded')],
  });
});

test('the warning of the recording limit names the response', async () => {
  const huge = 'a'.repeat(LIMITS.recordedBodyBytes + 1);
  const target = await startTarget((_request, response) => renderPage(response, huge));
  expect((await race(target, { get: '/export' })).warnings).toEqual([
    expect.stringContaining('GET /export was past the recording limit'),
  ]);
});
