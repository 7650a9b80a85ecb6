// A seed in, the description of an app and its scenario out.
import { BUG_KINDS } from './bug-kinds.js';
import { FORMATS } from './formats.js';
import { LANGUAGES, createNamer } from './languages.js';
import { QUANTITIES } from './quantities.js';
import { createSeededRandom } from './random.js';

const DAYS = ['good', 'good', 'good', 'good', 'errors', 'lag', 'rate-limit', 'strangers'];
const NOISES = ['time', 'trace', 'tip', 'views', 'elapsed'];
const OBSTACLES = ['maintenance', 'refusal', 'catch-all', 'refused-read', 'wrong-read', 'one-time'];
const PEOPLE = ['amara', 'bruno', 'chiyo', 'dmitri', 'elodie'];

const pickKey = (table, seed) => Object.keys(table)[seed % Object.keys(table).length];

/** The counts of kinds and formats have no common factor, so that seeds in a row cross them all. */
export function generateApp(seed, input = {}) {
  const random = createSeededRandom(`app ${seed}`);
  const kind = input.kind ?? pickKey(BUG_KINDS, seed);
  const { writes, accumulates, needsAfter, isPersonal, hidesEffect } = BUG_KINDS[kind];
  const users = random.between(2, 5);
  const app = {
    seed,
    kind,
    format: pickKey(FORMATS, seed),
    language: random.pick(Object.keys(LANGUAGES)),
    method: random.pick(['post', 'post', 'get']),
    day: random.pick(DAYS),
    /** The chance that requests which overlap meet the bug. */
    rate: random.pick([1, 1, 1, 0.7, 0.4, 0.15]),
    users: Object.keys(writes).length > 1 ? Object.keys(writes).length : users,
    amount: random.pick([0, 7, 120, 48_213]),
    /** How each round gets fresh data. */
    fresh: random.pick(['reset', 'address', ...(accumulates ? ['never'] : [])]),
    hasAfter: random.chance(0.5) ? !isPersonal : Boolean(needsAfter),
    signsIn: random.chance(0.3) || Boolean(isPersonal),
    /** By its status, as an error inside a 200, or as a 200 that only reads differently. */
    refusal: random.pick(['status', 'error', 'words']),
    crash: random.pick(['status', 'error']),
    noises: NOISES.filter(() => random.chance(0.4)),
    /** How its numbers are shown. */
    quantity: random.chance(0.3) ? 'count' : random.pick(Object.keys(QUANTITIES)),
    /** What no reset clears: a total of all writes in every response, or a log in the state. */
    history: random.pick(['none', 'none', 'total', 'log']),
    ...input,
  };
  // A twin whose write shows no effect could only be inconclusive.
  const needsTotal = hidesEffect && !app.hasAfter;
  return needsTotal ? { ...app, history: 'total' } : app;
}

/** An app with a bug, and an `obstacle` that keeps its scenario from testing anything. */
export function generateUntestedApp(seed) {
  const obstacle = OBSTACLES[seed % OBSTACLES.length];
  const traits = { obstacle, method: 'post', day: 'good', rate: 1, history: 'none' };
  if (obstacle === 'one-time')
    return generateApp(seed, { ...traits, kind: 'overrun', fresh: 'never' });
  // Only an `after` step shows these kinds' writes.
  const kinds = ['lost-count', 'lost-item', 'duplicate-row', 'repeated-transfer', 'extra-gain'];
  const kind = obstacle.endsWith('-read') ? kinds[seed % kinds.length] : undefined;
  return generateApp(seed, { ...traits, ...(kind && { kind }) });
}

/** The names of an app's fields and paths. They depend on the order in which they are asked for. */
export const getNames = ({ seed, language }) =>
  createNamer(language, createSeededRandom(`names ${seed}`));

export function getScenario(app, pathOf) {
  const { writes, isPersonal } = BUG_KINDS[app.kind];
  const key = app.fresh === 'address' ? '{{run}}-{{round}}' : 'main';
  const item = '{{name}}-{{round}}';
  const users = PEOPLE.slice(0, app.users).map((name) => ({ name }));
  const race = Object.keys(writes).map((write, at, all) => {
    const path = `${pathOf(write)}/${key}`;
    const as = all.length > 1 ? { as: users[at].name } : {};
    if (app.kind !== 'lost-item') return { [app.method]: path, ...as };
    return app.method === 'get' ? { get: `${path}?q=${item}` } : { post: path, form: { q: item } };
  });
  return {
    users,
    race,
    ...(app.signsIn && { login: [{ post: '/enter', form: { q: '{{name}}' } }] }),
    ...(app.fresh === 'reset' && { reset: [{ post: `${pathOf('reset')}/${key}` }] }),
    ...(app.hasAfter && { after: [{ get: `${pathOf('read')}/${key}` }] }),
    ...(isPersonal && { private: ['{{name}}@example.test'] }),
  };
}
