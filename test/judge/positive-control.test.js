// A run is clean only if its write was seen to do something, and its state was compared.
import { describe, test } from 'vitest';
import { renderPage, simulateQuery } from '../cases/serve.js';
import {
  addMutex,
  createApi,
  createPetition,
  createTable,
  expectClean,
  expectFindings,
  expectInconclusive,
  expectOneFailure,
  judgeInMemory,
  SIGN,
} from './support.js';

const OPTIONS = { rounds: 10 };
const createCorrectPetition = () => createPetition({ isRacy: () => false });
/** The petition, whose write is answered by `respond` and never reaches the data. */
const createRefusingPetition = (respond) => createPetition({ first: (req, res) => respond(res) });

describe('a write that has no effect is inconclusive, with its step and its response', () => {
  test('behind a maintenance page', async () => {
    const app = createApi().use((req, res) => res.send(renderPage('<h1>Volvemos enseguida</h1>')));
    expectInconclusive(await judgeInMemory(app, SIGN, OPTIONS), 'POST /sign', 'Volvemos enseguida');
  });

  test('behind a maintenance page that has a clock, a trace id and a visit count', async () => {
    let visitCount = 0;
    const app = createApi().use((req, res) =>
      res.send(
        renderPage(`<h1>Back soon</h1><p>${new Date().toISOString()}</p>
          <p>Reference ${crypto.randomUUID()}</p><p>Visitor ${++visitCount}</p>`),
      ),
    );
    expectInconclusive(await judgeInMemory(app, SIGN, OPTIONS), 'POST /sign');
  });

  test('at a mistyped path that a catch-all route answers', async () => {
    const shell = '<!doctype html><title>Petitions</title><div id="app"></div>';
    const app = createPetition().use((req, res) => res.send(shell));
    const scenario = { users: 3, race: [{ post: '/sing' }], after: [{ get: '/petiton' }] };
    expectInconclusive(await judgeInMemory(app, scenario, OPTIONS), 'POST /sing');
  });

  test.for(['Please log in first', 'Kirjaudu ensin sisään', '请先登录'])(
    'when a 200 says "%s"',
    async (text) => {
      const app = createRefusingPetition((res) => res.json({ outcome: 'declined', text }));
      expectInconclusive(await judgeInMemory(app, SIGN, OPTIONS), 'POST /sign', text);
    },
  );

  test('when the `after` step reads a page that the write does not change', async () => {
    const app = createPetition().get('/about', (req, res) => res.send(renderPage('Since 1998')));
    const scenario = { ...SIGN, after: [{ get: '/about' }] };
    expectInconclusive(await judgeInMemory(app, scenario, OPTIONS), 'POST /sign');
  });

  test('though another step of the race has one', async () => {
    const app = createCorrectPetition().post('/share', (req, res) => res.json({ text: 'Niet nu' }));
    const scenario = { ...SIGN, race: [...SIGN.race, { post: '/share' }] };
    expectInconclusive(await judgeInMemory(app, scenario, OPTIONS), 'POST /share', 'Niet nu');
  });
});

describe('a form that redirects to a flash message', () => {
  /** The message is kept for one page view, as Rails and Django keep theirs. */
  function createGuestBook() {
    let entryCount = 0;
    return createApi()
      .post('/entries', ({ body }, res) => {
        if (body.text) entryCount++;
        res.cookie('flash', body.text ? 'saved' : 'blank').redirect(303, '/entries');
      })
      .get('/entries', ({ headers: { cookie = '' } }, res) => {
        const flash = { 'flash=saved': 'Merci !', 'flash=blank': 'Le texte doit être rempli' }[
          cookie
        ];
        if (flash) res.clearCookie('flash');
        res.send(
          renderPage(`${flash ? `<aside>${flash}</aside>` : ''}<p>${entryCount} messages</p>`),
        );
      });
  }
  const runForm = (form) => {
    const scenario = { users: 3, race: [{ post: '/entries', form }], after: [{ get: '/entries' }] };
    return judgeInMemory(createGuestBook(), scenario, OPTIONS);
  };

  test('is inconclusive if the message is a refusal', async () => {
    expectInconclusive(await runForm({ txet: 'Bonjour' }), 'POST /entries');
  });

  test('is clean if the write is stored', async () => {
    expectClean(await runForm({ text: 'Bonjour' }));
  });
});

describe('a number on the page that a write redirects to, with no `after` step', () => {
  function runGuestBook(form) {
    let [entryCount, viewCount] = [0, 0];
    const app = createApi()
      .post('/entries', async ({ body }, res) => {
        await simulateQuery(3);
        if (body.text) entryCount++;
        res.redirect(303, '/entries');
      })
      .get('/entries', (req, res) => res.json({ entryCount, viewCount: ++viewCount }));
    return judgeInMemory(app, { users: 3, race: [{ post: '/entries', form }] }, OPTIONS);
  }

  test('is no effect if a GET moves it too', async () => {
    expectInconclusive(await runGuestBook({ txet: 'Bonjour' }), 'POST /entries');
  });

  test('is an effect if only the write moves it', async () => {
    expectClean(await runGuestBook({ text: 'Bonjour' }));
  });
});

describe('a write with no visible effect', () => {
  const createSink = () => createApi().post('/events', (req, res) => res.sendStatus(202));
  const runSink = (step, keys) =>
    judgeInMemory(
      createSink(),
      { users: 3, race: [{ post: '/events', ...step }], ...keys },
      OPTIONS,
    );

  test('is clean if it has an `expect` that holds', async () => {
    expectClean(await runSink({ expect: { status: 202 } }));
  });

  test('is clean if the scenario has thresholds', async () => {
    expectClean(await runSink({}, { thresholds: { 'ttfb.p95': '1s' } }));
  });

  test('is inconclusive otherwise', async () => {
    expectInconclusive(await runSink(), 'POST /events', '202');
  });
});

test('a race of reads needs no effect', async () => {
  const scenario = { users: 3, race: [{ get: '/petition' }] };
  expectClean(await judgeInMemory(createPetition(), scenario, OPTIONS));
});

describe.for([
  ['repeats its first response', 'Your trial has started.'],
  ['refuses in a 200', 'You have had your trial.'],
])('a one-time write that then %s', ([, laterText]) => {
  const scenario = { users: 1, race: [{ post: '/trial', times: 2 }], after: [{ get: '/plan' }] };

  function createTrial() {
    let plan = { freeDays: 0 };
    return createApi()
      .post('/reset', (req, res) => res.json((plan = { freeDays: 0 })))
      .post('/trial', async (req, res) => {
        if (plan.freeDays > 0) return res.send(renderPage(laterText));
        await simulateQuery(4);
        plan.freeDays += 30;
        res.send(renderPage('Your trial has started.'));
      })
      .get('/plan', (req, res) => res.json(plan));
  }

  test.for([
    ['racy', createTrial],
    ['correct', () => addMutex(createTrial())],
  ])('is inconclusive in a %s app, with the advice to reset', async ([, createApp]) => {
    const report = await judgeInMemory(createApp(), scenario, OPTIONS);
    expectInconclusive(report, 'POST /trial', 'reset');
  });

  test('is decided with a reset', async () => {
    const withReset = { ...scenario, reset: [{ post: '/reset' }] };
    expectOneFailure(await judgeInMemory(createTrial(), withReset, OPTIONS));
    expectClean(await judgeInMemory(addMutex(createTrial()), withReset, OPTIONS));
  });
});

describe('an `after` step that never succeeds', () => {
  const addFailingRead = (app, status) => app.get('/audit', (req, res) => res.sendStatus(status));

  test.for([401, 403, 404, 500])('is inconclusive with %i, bug or no bug', async (status) => {
    const scenario = { ...SIGN, after: [{ get: '/audit' }] };
    for (const app of [createPetition(), createCorrectPetition()]) {
      const report = await judgeInMemory(addFailingRead(app, status), scenario, OPTIONS);
      expectInconclusive(report, 'GET /audit', String(status));
    }
  });

  test('is inconclusive beside one that does', async () => {
    const scenario = { ...SIGN, after: [...SIGN.after, { get: '/audit' }] };
    const report = await judgeInMemory(
      addFailingRead(createCorrectPetition(), 401),
      scenario,
      OPTIONS,
    );
    expectInconclusive(report, 'GET /audit', '401');
  });

  test('is clean if its `expect` foresees that', async () => {
    const scenario = {
      ...SIGN,
      after: [...SIGN.after, { get: '/audit', expect: { status: 401 } }],
    };
    expectClean(
      await judgeInMemory(addFailingRead(createCorrectPetition(), 401), scenario, OPTIONS),
    );
  });

  test('is clean as a 404 after a delete', async () => {
    const getDraft = createTable(() => ({ exists: true }));
    const app = createApi().all('/drafts/:id', ({ method, params: { id } }, res) => {
      if (!getDraft(id).exists) return res.sendStatus(404);
      getDraft(id).exists = method !== 'DELETE';
      res.json({ title: 'Minutes' });
    });
    const path = '/drafts/{{round}}';
    const scenario = { users: 3, race: [{ delete: path }], after: [{ get: path }] };
    expectClean(await judgeInMemory(app, scenario, OPTIONS));
  });
});

test('a state that cannot be decoded is inconclusive', async () => {
  const app = createPetition().get('/export', (req, res) =>
    res.type('json').set('Content-Encoding', 'gzip').send('not gzip'),
  );
  const report = await judgeInMemory(app, { ...SIGN, after: [{ get: '/export' }] }, OPTIONS);
  expectInconclusive(report, 'GET /export');
});

describe('a page that only a race gives, inside a 200', () => {
  const BUSY_TEXT = 'Errore grave nel salvataggio';

  function createEditor() {
    let [isSaving, revision] = [false, 0];
    return createApi()
      .all('/document', async ({ method }, res) => {
        if (isSaving) return res.send(renderPage(`<h1>${BUSY_TEXT}</h1>`));
        isSaving = true;
        await simulateQuery(4);
        isSaving = false;
        if (method === 'POST') revision++;
        res.send(renderPage('<h1>Tutto a posto</h1>'));
      })
      .get('/revision', (req, res) => res.json({ revision }));
  }

  test('is inconclusive for a write with no state, and asks for `after` or `expect`', async () => {
    const scenario = { users: 3, race: [{ post: '/document' }] };
    const report = await judgeInMemory(createEditor(), scenario, OPTIONS);
    expectInconclusive(report, 'POST /document', BUSY_TEXT, 'after', 'expect');
  });

  test('is a note for a read', async () => {
    const scenario = { users: 3, race: [{ get: '/document' }] };
    const report = await judgeInMemory(createEditor(), scenario, OPTIONS);
    expectFindings(report, 'clean', ['note different-reply']);
  });

  test('fails with an `expect`, and its twin does not', async () => {
    const race = [{ post: '/document', expect: { contains: 'Tutto a posto' } }];
    const report = await judgeInMemory(createEditor(), { users: 3, race }, OPTIONS);
    expectOneFailure(report, 'expectation');
    expectClean(await judgeInMemory(addMutex(createEditor()), { users: 3, race }, OPTIONS));
  });
});
