// Builders of records, for the tests of reports and history.
import { createRunStatistics } from '../../server/report/index.ts';
import { runSynchronously } from '../../server/support/waiting.ts';

const body = (text) => ({ text, bytes: Buffer.byteLength(text), partial: null });

let exchanges = 0;

export function createExchange({
  user = 'alice',
  url = 'http://shop.test/cart',
  sent = [],
  form = '',
  status = 200,
  received = [],
  text = '',
  ...rest
} = {}) {
  return {
    id: `e${++exchanges}`,
    visit: `visit-${user}`,
    role: 'step',
    phase: 'race',
    step: 0,
    user,
    tab: user,
    protocol: 'http/1.1',
    request: { method: form ? 'POST' : 'GET', url, headers: sent, body: body(form) },
    response: { status, headers: received, body: body(text) },
    failure: null,
    arrivedMs: 1,
    sentMs: 100,
    firstByteMs: 110,
    endedMs: 120,
    ...rest,
  };
}

export function createLane({ user = 'alice', ttfb = 10, ...rest } = {}) {
  return {
    visit: `visit-${user}`,
    step: 0,
    user,
    tab: user,
    kind: 'launched',
    browser: 'Chromium 147',
    outcome: 'sent',
    delayMs: 0,
    arrivedMs: 1,
    heldMs: 2,
    releasedMs: 100,
    firstByteMs: 100 + ttfb,
    loadedMs: 100 + 2 * ttfb,
    status: 200,
    ...rest,
  };
}

export function createRound(fields = {}) {
  const lanes = fields.lanes ?? [createLane(), createLane({ user: 'bob' })];
  return {
    number: 1,
    kind: 'race',
    tabs: lanes.length,
    arrived: lanes.length,
    spreadUs: 80,
    counted: true,
    missing: [],
    durationMs: 250,
    lanes,
    exchanges: [],
    sessions: [],
    privateText: [],
    ...fields,
  };
}

export const createRounds = (amount, fields = () => ({})) =>
  Array.from({ length: amount }, (_, index) =>
    createRound({ number: index + 1, ...fields(index) }),
  );

export function createFinding(fields = {}) {
  const received = [['Set-Cookie', 'sid=‹0a1b2c3d›; Path=/; HttpOnly']];
  return {
    id: 'shared-session:sid',
    kind: 'shared-session',
    severity: 'fail',
    rounds: [1],
    alsoSequential: false,
    message: 'alice and bob were issued one session.',
    cause: 'A variable that requests share holds the new id across an await.',
    users: ['alice', 'bob'],
    cookie: 'sid',
    evidence: [
      {
        round: 1,
        exchanges: [createExchange({ received }), createExchange({ user: 'bob', received })],
        marks: ['‹0a1b2c3d›'],
      },
    ],
    ...fields,
  };
}

/** A whole report, whose statistics are those of `records`. */
export function createReport({
  records = createRounds(2),
  findings = [],
  thresholds = [],
  ...rest
} = {}) {
  const runStatistics = createRunStatistics();
  for (const record of records) runStatistics.add(record);
  const statistics = runStatistics.figures(findings, { thresholds });
  return {
    format: 1,
    id: 'run-1',
    state: 'finished',
    verdict: statistics.findings.some(({ severity }) => severity === 'fail') ? 'found' : 'clean',
    title: 'shop.yaml',
    target: 'http://shop.test/',
    fire: 'gate',
    startedAt: '2026-01-02T03:04:05.000Z',
    durationMs: 1500,
    plannedRounds: statistics.rounds.length,
    scenario: 'target: http://shop.test/\n',
    users: ['alice', 'bob'].map((name) => ({
      name,
      kind: 'launched',
      browser: 'Chromium 147',
      tabs: 1,
    })),
    warnings: [],
    ...statistics,
    ...rest,
  };
}

/** A report with `text` in every place that a user or a target can fill. */
export function createReportWithText(text) {
  const seen = createExchange({
    user: text,
    url: `http://shop.test/${text}`,
    received: [
      ['Set-Cookie', `${text}=${text}`],
      ['Location', text],
    ],
    text,
    failure: { kind: 'dropped', message: text },
  });
  const evidence = [{ round: 1, exchanges: [seen], marks: [text] }];
  return createReport({
    records: [createRound({ missing: [text] })],
    findings: [createFinding({ id: text, message: text, cookie: text, users: [text], evidence })],
    ...{ title: text, target: `http://${text}`, reason: text, warnings: [text] },
    reasonExchanges: [seen],
    users: [{ name: text, kind: 'joined', browser: text, tabs: 1 }],
  });
}

export const HOSTILE = '\x1b[2J\x9b\x07\0\r\n\u202e\ud800\uffff]]></script><!--<img src=x>&"\'';

export function redactRound(redactor, record) {
  return runSynchronously(redactor.round(record));
}
