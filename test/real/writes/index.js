// Races of writes on the real apps. None has an `expect`: the apps' data says what is right.
import { randomInt } from 'node:crypto';
import { DJANGO_WRITES } from './django.js';
import { DOKUWIKI_WRITES } from './dokuwiki.js';
import { REDMINE_WRITES } from './redmine.js';
import { WORDPRESS_WRITES } from './wordpress.js';

/**
 * Each has a `name`, an `app`, how many `users` it needs, `steps(key)` and `isDamaged(query, key)`.
 * The key is a word that is new in each round, by which the round's data is found. An optional
 * `prepare(store, key)` writes data that no request can.
 */
export const WRITES = Object.entries({
  django: DJANGO_WRITES,
  wordpress: WORDPRESS_WRITES,
  dokuwiki: DOKUWIKI_WRITES,
  redmine: REDMINE_WRITES,
}).flatMap(([app, writes]) =>
  Object.entries(writes).map(([name, write]) => ({ name: `${app}-${name}`, app, ...write })),
);

const hasCrash = ({ exchanges }) =>
  exchanges.some(({ phase, response }) => phase === 'race' && response?.status >= 500);

/**
 * Runs one on its app. Gives the `scenario`, the `report`, the records of the `rounds`, and in
 * `damaged` the numbers of the races that left wrong data or crashed.
 */
export async function runWrite(run, write, { signedIn, store, query }, options) {
  const prefix = `k${randomInt(36 ** 4, 36 ** 5).toString(36)}`;
  const getKey = (round) => `${prefix}n${round}z`;
  const users = signedIn.users.slice(0, write.users);
  const scenario = { ...signedIn, users, ...write.steps(getKey('{{round}}')) };
  const rounds = [];
  const damaged = new Set();
  // Before the next round, which may write over the same rows.
  const inspectLastRound = async () => {
    const last = rounds.at(-1);
    // A round in turn may send only some of the requests, and so leave less.
    if ((last?.check ?? last)?.kind !== 'race') return;
    if (hasCrash(last) || (await write.isDamaged(query, getKey(last.number))))
      damaged.add(last.number);
  };
  const report = await run({
    scenario,
    browser: 'light',
    async beforeRound(number) {
      await inspectLastRound();
      write.prepare?.(store, getKey(number));
    },
    onRound: ({ record }) => rounds.push(record),
    ...options,
  });
  await inspectLastRound();
  return { scenario, report, rounds, damaged: [...damaged] };
}
