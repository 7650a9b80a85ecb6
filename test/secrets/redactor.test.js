import { createHash } from 'node:crypto';
import * as fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { parse, stringify } from 'yaml';
import { RoundRecord } from '../../protocol/records.ts';
import * as reports from '../../server/report/index.ts';
import { createRedactor } from '../../server/secrets/index.ts';
import {
  createExchange,
  createFinding,
  createLane,
  redactRound,
  createReport,
  createRound,
} from '../report/records.js';

const PRINT = /‹[\da-f]{8}›/g;
const masked = (text) => text.replace(PRINT, '#');
const redactor = (...secrets) => createRedactor({ secrets, keep: false });
const redactExchange = (fields, by = redactor()) =>
  redactRound(by, createRound({ exchanges: [createExchange(fields)] })).exchanges[0];
const token = (seed) => createHash('sha1').update(String(seed)).digest('base64url');
const issuing = (value, fields) =>
  createExchange({ received: [['Set-Cookie', `sid=${value}`]], ...fields });

describe('cookies', () => {
  it('keeps names and attributes, and gives every form of one value one fingerprint', () => {
    const { request, response } = redactExchange({
      sent: [['cookie', 'lang=en; connect.sid=s%3AZq81xTr0aLmN.c2ln%2Bbg']],
      received: [['Set-Cookie', 'connect.sid=s%3AZq81xTr0aLmN.c2ln%2Bbg; Path=/; HttpOnly']],
      text: 'id Zq81xTr0aLmN, signed s:Zq81xTr0aLmN.c2ln+bg',
    });
    const [print] = response.headers[0][1].match(PRINT);
    expect(response.headers[0][1]).toBe(`connect.sid=${print}; Path=/; HttpOnly`);
    expect(masked(request.headers[0][1])).toBe('lang=#; connect.sid=#');
    expect(request.headers[0][1].match(PRINT)).toEqual([expect.not.stringMatching(print), print]);
    expect(response.body.text).toBe(`id ${print}, signed ${print}`);
  });

  it('leaves plain values in bodies, and deletions in headers', () => {
    const text = 'en 1 no en-GB accepted Europe/London alice.smith2 http://shop.test/cart';
    const cookies = text.split(' ').map((value, index) => `c${index}=${value}`);
    const { request, response } = redactExchange({
      user: 'alice.smith2',
      sent: [['Cookie', cookies.join('; ')]],
      received: [['Set-Cookie', 'sid=; Max-Age=0']],
      text,
    });
    expect(request.headers[0][1].match(PRINT)).toHaveLength(cookies.length);
    expect(response).toMatchObject({
      body: { text },
      headers: [['Set-Cookie', 'sid=; Max-Age=0']],
    });
  });

  it.each(['42', token(1)])('keeps the cell, mark and header of session %s alike', (value) => {
    const by = redactor();
    const exchanges = [issuing(value)];
    const sessions = [{ user: 'alice', cookie: 'sid', held: null, issued: [value] }];
    const [print] = redactRound(by, createRound({ exchanges, sessions })).sessions[0].issued;
    const once = by.findings([
      createFinding({ evidence: [{ round: 1, exchanges, marks: [value] }] }),
    ]);
    expect(print).toMatch(PRINT);
    expect(once[0].evidence[0].marks).toEqual([print]);
    expect(once[0].evidence[0].exchanges[0].response.headers[0][1]).toBe(`sid=${print}`);
    expect(by.findings(once)).toEqual(once);
  });

  it('uses another key for each run', () => {
    expect(redactor('wonderland').text('wonderland')).not.toBe(
      redactor('wonderland').text('wonderland'),
    );
  });
});

describe('credentials that nobody declared', () => {
  const basic = btoa('alice:hunter22');
  const multipart = '--x\r\nContent-Disposition: form-data; name="pwd"\r\n\r\nhunter22\r\n--x--';
  it.each([
    ['Basic', { sent: [['Authorization', `Basic ${basic}`]] }, `${basic} hunter22`],
    ['Bearer', { sent: [['authorization', 'Bearer hunter22']] }, 'hunter22'],
    ['an API key', { sent: [['X-Api-Key', 'hunter22']] }, 'hunter22'],
    ['a form', { form: 'user%5Bpassword%5D=hunter22&show_password=1' }, 'hunter22'],
    ['a multipart form', { form: multipart }, 'hunter22'],
    ['JSON', { form: '{"newPassword": "hunter22"}' }, 'hunter22'],
    ['a query', { url: 'http://shop.test/?access_token=hunter22' }, 'hunter22'],
    ['a redirect', { received: [['Location', '/#id_token=hunter22']] }, 'hunter22'],
  ])('are learned from %s', (_, fields, echo) => {
    const redacted = redactExchange({ ...fields, text: `1 ${echo}` });
    expect(JSON.stringify(redacted)).not.toMatch(new RegExp(`hunter22|${basic.slice(0, 12)}`));
    expect(masked(redacted.response.body.text)).toMatch(/^1( #)+$/);
  });

  it('include tokens in a response, but not its labels or its code', () => {
    const text = (value) =>
      `{"refresh_token":"${value}","password":"Password","token_type":"Bearer"};token=e.next(1,2)`;
    expect(masked(redactExchange({ text: text(token(1)) }).response.body.text)).toBe(text('#'));
  });
});

describe('scenario passwords', () => {
  it('are hidden as whole words when short, and leave the structure alone', () => {
    const by = redactor('no', 'alice', 'found', '1', 'shop.test');
    const redacted = by.report(
      createReport({
        findings: [
          createFinding({
            evidence: [
              { round: 1, exchanges: [createExchange({ text: 'a=no&b=nothing' })], marks: [] },
            ],
          }),
        ],
        scenario: 'rounds: 1\nusers: [{ name: alice, password: alice }] # or no\n',
      }),
    );
    expect(redacted).toMatchObject({ id: 'run-1', verdict: 'found', target: 'http://shop.test/' });
    expect(redacted.findings[0].message).toContain('alice and bob');
    const [{ user, response }] = redacted.findings[0].evidence[0].exchanges;
    expect([user, masked(response.body.text)]).toEqual(['alice', 'a=#&b=nothing']);
    expect(masked(redacted.scenario)).toBe(
      'rounds: 1\nusers: [{ name: alice, password: "#" }] # or #\n',
    );
  });

  it('leave placeholders alone', () => {
    const scenario = 'form: { a: "{{password}}", b: password }';
    const redacted = redactor('password').report(createReport({ scenario })).scenario;
    expect(masked(redacted)).toBe('form: { a: "{{password}}", b: "#" }');
  });

  it('are hidden in the id of a finding only where a page is named after a token', () => {
    const id = `expectation:GET /reset/${token(1)}/1`;
    const by = redactor('expectation', 'reset', '1', token(1));
    const [redacted] = by.findings([createFinding({ id, kind: 'expectation', cookie: undefined })]);
    expect(masked(redacted.id)).toBe('expectation:GET /reset/#/1');
  });

  it('are hidden however YAML quoted or folded them', () => {
    const passwords = ['it\'s: "odd"', 'correct horse '.repeat(12).trim(), 'two\nlines', '007'];
    const scenario = stringify({ users: passwords.map((password) => ({ password })), rounds: 2 });
    const redacted = redactor(...passwords).report(createReport({ scenario })).scenario;
    expect(parse(masked(redacted))).toEqual({
      users: passwords.map(() => ({ password: '#' })),
      rounds: 2,
    });
  });
});

it('drops only the screenshot of a page that showed a secret', () => {
  const lanes = ['alice', 'bob'].map((user) =>
    createLane({ user, screenshot: 'data:image/jpeg;base64,' }),
  );
  const exchanges = [
    createExchange({ text: `bob's id: ${token(1)}` }),
    issuing(token(1), { user: 'bob' }),
  ];
  const record = createRound({ lanes, exchanges });
  const before = structuredClone(record);
  const redacted = redactRound(redactor(), record);
  expect(redacted.lanes.map((each) => 'screenshot' in each)).toEqual([false, true]);
  expect(record).toEqual(before);
});

it('changes nothing when told to keep secrets', () => {
  const record = createRound({ exchanges: [issuing(token(1))] });
  expect(redactRound(createRedactor({ secrets: ['alice'], keep: true }), record)).toStrictEqual(
    record,
  );
});

it('forgets old sessions to bound its memory, but never those of the set-up or of evidence', () => {
  const by = redactor();
  redactRound(by, createRound({ kind: 'setup', exchanges: [issuing(token('login'))] }));
  redactRound(by, createRound({ exchanges: [issuing(token('old')), issuing(token('shown'))] }));
  const exchanges = [createExchange({ text: token('shown') })];
  by.findings([createFinding({ evidence: [{ round: 1, exchanges, marks: [] }] })]);
  for (let number = 0; number < 10; number++) {
    const crowd = Array.from({ length: 5000 }, (_, user) => issuing(token([number, user])));
    redactRound(by, createRound({ exchanges: crowd }));
  }
  const seen = ['login', 'shown', 'old', [9, 0]].map((seed) => masked(by.text(token(seed))));
  expect(seen).toEqual(['#', '#', token('old'), '#']);
});

it('lets no secret survive into any report, however it was escaped', () => {
  const percent = (text) => Buffer.from(text).toString('hex').replace(/../g, '%$&');
  const json = (text) => JSON.stringify(text).slice(1, -1);
  const named = { '<': '&lt;', '>': '&gt;', '&': '&amp;', '"': '&quot;', "'": '&#x27;' };
  const escapes = [
    String,
    encodeURIComponent,
    percent,
    (text) => new URLSearchParams({ a: text }).toString().slice(2),
    json,
    (text) => json(text).replaceAll('/', '\\/'),
    (text) => text.replace(/\W/g, (c) => `\\u${c.charCodeAt(0).toString(16).padStart(4, '0')}`),
    (text) => text.replace(/[<>&"']/g, (c) => named[c]),
    (text) => text.replace(/\W/gu, (c) => `&#${c.codePointAt(0)};`),
  ];
  // Letters that no fixed text has, so that any piece of a secret that is left over can be seen.
  const core = fc.stringMatching(/^[QZX]{5}[7-9][QZX]{4}$/);
  const odd = fc.string({ unit: fc.constantFrom(...' +%41&;<>"\'\\/n=é€😀'), maxLength: 6 });
  const password = fc.tuple(odd, core, odd).map((parts) => parts.join(''));
  const escape = fc.constantFrom(...escapes);
  const property = fc.property(password, core, core, escape, escape, (pass, id, key, a, b) => {
    const cookie = encodeURIComponent(`s:${id}.c2ln+/${id}`);
    const all = [pass, id, key].map((secret) => b(a(secret))).join(' | ');
    const seen = createExchange({
      url: `http://shop.test/?q=${all}`,
      sent: [
        ['Authorization', `Bearer ${key}`],
        ['Referer', all],
      ],
      form: all,
      received: [
        ['Set-Cookie', `sid=${cookie}`],
        ['Location', all],
      ],
      text: all,
      failure: { kind: 'dropped', message: all },
      expect: { contains: [all], absent: [all] },
    });
    const by = redactor(pass);
    const evidence = [{ round: 1, exchanges: [seen], marks: [cookie, all] }];
    const whole = by.report(
      createReport({
        findings: [createFinding({ message: all, evidence })],
        ...{ title: all, reason: all, warnings: [all], reasonExchanges: [seen] },
        scenario: stringify({ users: [{ password: pass }] }),
      }),
    );
    const record = redactRound(
      by,
      createRound({
        exchanges: [seen],
        sessions: [{ user: 'alice', cookie: 'sid', held: cookie, issued: [cookie] }],
        privateText: [{ user: 'alice', texts: [all] }],
      }),
    );
    expect(masked(RoundRecord.parse(record).exchanges[0].response.body.text)).toBe('# | # | #');
    const outputs = [
      JSON.stringify(record),
      reports.renderJson(whole),
      reports.renderJunit(whole),
      reports.renderHar(record, whole),
      reports.formatTerminalSummary(whole, { colour: false }),
    ];
    expect(outputs.join()).not.toMatch(/[QZX]{3}|(%5[18a]){3}/i);
  });
  fc.assert(property, { seed: 4, numRuns: 300 });
});
