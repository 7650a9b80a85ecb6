// Verdicts through real sockets, and as the command prints them.
import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { run } from '../../server/library/index.ts';
import { startTestShop } from '../support/servers.js';
import {
  createPetition,
  createVouchers,
  expectInconclusive,
  judgeByCli,
  REDEEM,
  SIGN,
} from './support.js';

describe('a difference that checks cannot settle', () => {
  const scenario = { ...SIGN, race: [{ post: '/sign?round={{round}}' }] };
  const runUnchecked = (...flags) =>
    judgeByCli(createPetition(), scenario, ['--no-checks', ...flags]);

  test('exits with 0 under --no-strict, is named in the headline, and leaves no confidence claimed', async () => {
    const { status, output } = await runUnchecked('--no-strict');
    expect(status).toBe(0);
    expect(output.split('CLEAN').at(-1)).toMatch(/lost-update/);
    expect(output).not.toMatch(/confidence/);
  });

  test.for([[[]], [['--strict']]])('exits with 3 under the flags %j', async ([flags]) => {
    expect((await runUnchecked(...flags)).status).toBe(3);
  });
});

test('a bug is a note with --no-checks, and so status 3 with --strict', async () => {
  const { status, output } = await judgeByCli(createVouchers(), REDEEM, [
    '--no-checks',
    '--strict',
  ]);
  expect([status, output]).toEqual([3, expect.stringContaining('NOTE')]);
});

test('a run with no difference claims its confidence', async () => {
  const { status, output } = await judgeByCli(createPetition({ isRacy: () => false }), SIGN);
  expect([status, output]).toEqual([0, expect.stringContaining('95% confidence')]);
});

test('a mistyped step does not fail the fixed shop, in the coupon example', async () => {
  const example = readFileSync('examples/coupon.yaml', 'utf8');
  const mistyped = parse(example.replace('post: /coupon', 'post: /cupon'));
  const scenario = {
    ...mistyped,
    target: (await startTestShop(true)).url,
    users: 'examples/users.csv',
  };
  expectInconclusive(await run({ scenario, browser: 'light', rounds: 3 }), 'POST /cupon', '404');
});
