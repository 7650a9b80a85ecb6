import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { LIMITS } from '../../protocol/limits.ts';
import { HeldBodies } from '../../server/gate/forwarding/held-bodies.ts';
import { run } from '../../server/library/index.ts';
import { createTempDirectory } from '../support/cli.js';
import { startTarget } from '../support/servers.js';

test("a large upload reaches the target whole, beside each user's own fields", async () => {
  const film = randomBytes(300_001);
  const forms = [];
  const { origin } = await startTarget(async (request, response) => {
    const headers = { 'Content-Type': request.headers['content-type'] };
    forms.push(await new Response(await buffer(request), { headers }).formData());
    response.writeHead(201).end('Saved');
  });
  const directory = createTempDirectory();
  const race = [{ post: '/films', multipart: { by: '{{name}}', film: { file: 'film.bin' } } }];
  const scenario = join(directory, 'upload.json');
  writeFileSync(join(directory, 'film.bin'), film);
  writeFileSync(scenario, JSON.stringify({ target: origin, users: 2, rounds: 1, race }));
  expect((await run({ scenario, browser: 'light', checks: false })).verdict).toBe('clean');
  expect(forms.map((form) => form.get('by')).sort()).toEqual(['user1', 'user1', 'user2', 'user2']);
  for (const form of forms) expect(film.equals(await buffer(form.get('film').stream()))).toBe(true);
});

test('the gate holds no more bodies than its limit, until an exchange ends', async () => {
  const warnings = [];
  const bodies = new HeldBodies((warning) => warnings.push(warning));
  const request = { headers: { 'content-length': String(LIMITS.heldRoundBytes * 0.6) } };
  const ended = Promise.resolve();
  expect(bodies.reserve(request, { ended })).toBeUndefined();
  expect(bodies.reserve(request, { ended })).toMatch(/768 MB.*fewer users/);
  await ended;
  expect(bodies.reserve(request, { ended })).toBeUndefined();
  expect(warnings).toHaveLength(1);
});
