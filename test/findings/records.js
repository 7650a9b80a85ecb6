// Builds the records that the gate would have made.
import { Finding } from '../../protocol/report.ts';
import { RoundRecord } from '../../protocol/records.ts';
import { Judge } from '../../server/findings/index.ts';

const TARGET = 'http://shop.test/';
export const CONTEXT = { target: TARGET, sessionCookies: [], ignoreCookies: [] };
export const USERS = ['ann', 'bob', 'cyd'];

const MAX_CHECKS = 60;
let serial = 0;
const getBody = (text, partial = null) => ({ text, bytes: text.length, partial });

/** One exchange. `sends` is its Cookie header, and `sets` its Set-Cookie lines. */
export function createExchange(user, options = {}) {
  const { url = '/', status = 200, body = '', sends, sets = [], headers = {}, form } = options;
  const { partial, failure, sentMs = 0, firstByteMs = 1, expect } = options;
  const id = `e${++serial}`;
  return {
    id,
    visit: options.visit ?? id,
    role: options.role ?? 'step',
    phase: options.phase ?? 'race',
    step: options.step ?? 0,
    user,
    tab: user,
    protocol: 'http/1.1',
    request: {
      method: form ? 'POST' : 'GET',
      url: new URL(url, TARGET).href,
      headers: sends ? [['Cookie', sends]] : [],
      body: getBody(form ?? ''),
    },
    response: failure
      ? null
      : {
          status,
          headers: [
            ...[sets].flat().map((line) => ['Set-Cookie', line]),
            ...Object.entries(headers),
          ],
          body: getBody(body, partial),
        },
    failure: failure ? { kind: failure, message: failure } : null,
    ...(expect && { expect }),
    arrivedMs: 0,
    sentMs,
    firstByteMs: failure ? null : firstByteMs,
    endedMs: firstByteMs,
  };
}

/** An exchange for each user, from `(user, index) => options`. */
export const each = (optionsOf, users = USERS) =>
  users.map((user, index) => createExchange(user, optionsOf(user, index)));

export const createLogins = (optionsOf = () => ({}), users = USERS) =>
  each(
    (user, index) => ({
      phase: 'login',
      url: '/login',
      form: `user=${user}&password=pw`,
      ...optionsOf(user, index),
    }),
    users,
  );

/** A random-looking id that depends only on `seed`. */
export const getId = (seed) => `k7${Buffer.from(String(seed)).toString('hex')}9fQ2xLm4Zt81`;

export function createRecord(
  exchanges,
  { kind = 'race', number = 1, secrets = {}, missing = 0 } = {},
) {
  const steps = exchanges.filter(({ phase, role }) => phase === 'race' && role === 'step');
  const createLane = ({ visit, step, user, tab }, outcome) => ({
    ...{ visit, step, user, tab, outcome, kind: 'light', browser: 'light', delayMs: 0 },
    ...{ arrivedMs: 0, heldMs: 0, releasedMs: 0, firstByteMs: 0, loadedMs: 0, status: null },
  });
  const lanes = [
    ...steps.map((step) => createLane(step, 'sent')),
    ...Array.from({ length: missing }, () => createLane(steps[0], 'missing')),
  ];
  return RoundRecord.parse({
    ...{ kind, number, exchanges, lanes, tabs: lanes.length, arrived: steps.length },
    ...{ spreadUs: 1, counted: true, missing: [], durationMs: 1, sessions: [] },
    privateText: Object.entries(secrets).map(([user, texts]) => ({ user, texts })),
  });
}

/**
 * The findings of a run whose set-up, rounds and control round are lists of exchanges.
 * `check(asked, number)` gives a check's exchanges; without it, none is sent.
 * `reread(user, count)` gives the options of a page that is read again, past any cache.
 */
export function judgeRounds({ setup, rounds, control, secrets, missing, check, reread, ...flags }) {
  const judged = new Judge({ ...CONTEXT, ...flags });
  const races = rounds.map((round, at) =>
    createRecord(round, { number: at + 1, secrets, missing }),
  );
  let number = rounds.length + 1;
  let count = 0;
  const read = ({ reads }) =>
    reads.map(({ like: { user } }, step) =>
      createExchange(user, { phase: 'revisit', step, ...reread(user, count++) }),
    );
  if (setup) judged.add(createRecord(setup, { kind: 'setup', number: 0, secrets }));
  for (const race of races) judged.add(race);
  if (control) {
    judged.add(createRecord(control, { kind: 'control', number, secrets }));
    const experiment = judged.settle({ maxChecks: MAX_CHECKS });
    for (let next = experiment.next(); !next.done;) {
      const { value } = next;
      if (value.kind === 'replay') races.forEach((race) => value.each(race));
      const answer = value.kind === 'read' ? reread && read : check;
      const sends = value.kind !== 'replay' && answer && number < rounds.length + MAX_CHECKS;
      const sent = sends
        ? createRecord(answer(value, ++number), { kind: 'check', number, secrets })
        : undefined;
      const record = sent && { ...sent, check: { kind: value.kind, reason: value.reason } };
      if (record) judged.add(record);
      next = experiment.next(record);
    }
  }
  return judged.findings().map((finding) => Finding.parse(finding));
}

/** Such as `['fail shared-session']`. */
export const getVerdicts = (run) =>
  judgeRounds(run).map(({ severity, kind }) => `${severity} ${kind}`);
