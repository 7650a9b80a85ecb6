import { createShop, simulateQuery, renderPage, createSessions, SIGN_IN_ONE } from './serve.js';

const race = [{ get: '/report' }, { get: '/logout', delay: '10ms' }];
const SLOW_MS = 150;

function slowSave(fixed) {
  const app = createShop();
  app.get('/report', async (req, res) => {
    await simulateQuery(SLOW_MS);
    if (!fixed) req.session.reportedAt = Date.now();
    res.send(renderPage('Your report.'));
  });
  app.get('/logout', (req, res) => req.session.destroy(() => res.send(renderPage('Goodbye.'))));
  return app;
}

/** Its logout clears the cookie, and ends the session in the store only if `destroys`. */
function rollingCookie({ rolling, destroys }) {
  const app = createShop(
    createSessions({ rolling, saveUninitialized: false, cookie: { maxAge: 600_000 } }),
  );
  app.get('/report', async (req, res) => {
    await simulateQuery(SLOW_MS);
    res.send(renderPage('Your report.'));
  });
  app.get('/logout', (req, res) => {
    if (destroys) req.session.destroy();
    else req.session = null;
    res.clearCookie('connect.sid').send(renderPage('Goodbye.'));
  });
  return app;
}

export const LOGOUT_BUGS = [
  {
    name: 'a slow request saves the session after the logout',
    kind: 'revived-session',
    alsoGives: ['expectation'],
    scenario: { ...SIGN_IN_ONE, race, after: [{ get: '/account', expect: { status: 401 } }] },
    createApp: slowSave,
  },
  {
    name: 'a slow request re-sends its rolling cookie, and the after step has no expect',
    kind: 'revived-session',
    scenario: { ...SIGN_IN_ONE, race, after: [{ get: '/account' }] },
    createApp: (fixed) => rollingCookie({ rolling: true, destroys: fixed }),
  },
  {
    name: 'a slow request re-sends its rolling cookie, and there is no after step',
    kind: 'revived-session',
    scenario: { ...SIGN_IN_ONE, race },
    createApp: (fixed) => rollingCookie({ rolling: !fixed, destroys: false }),
  },
];
