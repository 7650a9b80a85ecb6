import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'vitest';
import { run } from '../../server/library/index.ts';
import { startTarget } from '../support/servers.js';
import { redirect, routes } from './pages.js';

export const SETTINGS = { rounds: 1, explore: 2 };
export const users = [{ name: 'ann' }, { name: 'bob' }];
export const REQUESTS = [
  { as: 'ann', post: '/ship', form: { order: '1' } },
  { as: 'bob', post: '/refund', form: { order: '1' } },
];

export async function startShop() {
  const slowly = async (request, response) => {
    await sleep(200);
    redirect('/done')(request, response);
  };
  const { url } = await startTarget(
    routes({
      '/': `<button onclick="fetch('/ship', { method: 'POST' })">Ship</button>
        <button onclick="fetch('/token').then(() => fetch('/refund', { method: 'POST' }))">Refund</button>`,
      '/ship': slowly,
      '/refund': slowly,
      '/done': 'Done',
    }),
  );
  return url;
}

/** In each explored round, the two writes left in one wave, at least their offsets apart, and nothing else had one. */
export function expectOffsets(records) {
  expect(records).toHaveLength(SETTINGS.explore);
  for (const { exchanges, offsetsMs, uncertaintyUs = 0 } of records) {
    const held = exchanges.filter(({ wave }) => wave);
    const [first, second] = held
      .filter(({ request }) => request.method === 'POST')
      .sort((a, b) => a.offsetMs - b.offsetMs);
    expect([first.offsetMs, second.offsetMs]).toEqual(
      [first, second].map(({ step }) => offsetsMs[step]),
    );
    expect(second.offsetMs).toBeGreaterThan(0);
    expect(second.wave).toBe(first.wave);
    // With two hubs, a busy machine may make the first late and not the second.
    if (!uncertaintyUs)
      expect(second.sentMs - first.sentMs).toBeGreaterThan(second.offsetMs - 0.01);
    expect(second.sentMs - second.arrivedMs).toBeGreaterThan(second.offsetMs);
    const others = held.filter(({ request }) => request.method === 'GET');
    expect(others.length).toBeGreaterThanOrEqual(2);
    expect(others.filter(({ offsetMs }) => offsetMs !== undefined)).toEqual([]);
  }
}

export async function exploreOffsets(browser, steps) {
  const records = [];
  const onRound = ({ record }) => record.offsetsMs && records.push(record);
  const scenario = { target: await startShop(), users, ...steps };
  await run({ ...SETTINGS, browser, scenario, onRound });
  return records;
}
