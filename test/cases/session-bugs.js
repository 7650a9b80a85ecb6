import cookieSession from 'cookie-session';
import {
  createApp,
  createShop,
  simulateQuery,
  generateId,
  renderPage,
  createSessions,
  SIGN_IN,
} from './serve.js';

const welcome = (req, res) => res.send(renderPage('Welcome.'));

export const SESSION_BUGS = [
  {
    name: 'a module-level variable holds the new id across an await',
    kind: 'shared-session',
    createApp(fixed) {
      let nextId;
      const app = createApp().use(async (req, res, next) => {
        nextId = req.nextId = generateId();
        await simulateQuery();
        next();
      });
      app.use(createSessions({ genid: (req) => (fixed ? req.nextId : nextId) }));
      return app.get('/', welcome);
    },
  },
  {
    name: 'a cookie with a home-made name is shared, on a redirect',
    kind: 'shared-session',
    createApp(fixed) {
      let latest;
      const app = createApp().get('/', async (req, res) => {
        const sessionId = (latest = generateId());
        await simulateQuery();
        res.cookie('wristband', fixed ? sessionId : latest).redirect('/hall');
      });
      return app.get('/hall', welcome);
    },
  },
  {
    name: 'ids are made from the clock',
    kind: 'shared-session',
    createApp(fixed) {
      // A shorter value that repeats one at a time could be a setting, and gives only a note.
      const genid = fixed ? generateId : () => `id-${Math.floor(Date.now() / 100).toString(36)}`;
      return createApp().use(createSessions({ genid })).get('/', welcome);
    },
  },
  {
    name: 'nginx stores Set-Cookie and replays it',
    kind: 'shared-session',
    alsoSequential: true,
    createApp: () => createApp().use(createSessions()).get('/', welcome),
    getNginxDirectives: (fixed) => (fixed ? '' : 'proxy_ignore_headers Set-Cookie;'),
  },
  {
    name: "a reused context object carries one user's cookie-session to another",
    kind: 'swapped-session',
    alsoSequential: false,
    // After one swap everyone is the same user, so each round signs in again.
    scenario: { ...SIGN_IN, before: SIGN_IN.login, race: [{ get: '/' }] },
    createApp(fixed) {
      const pooled = {};
      const app = createShop(cookieSession({ secret: generateId() })).get('/', async (req, res) => {
        const context = fixed ? {} : pooled;
        context.user = req.session.user;
        await simulateQuery();
        req.session = { user: context.user };
        welcome(req, res);
      });
      return app;
    },
  },
  {
    name: 'two first visits each start a session',
    kind: 'forked-session',
    severity: 'note',
    scenario: { users: 2, race: [{ get: '/', times: 2 }] },
    createApp: (fixed) =>
      createApp()
        .use(createSessions({ saveUninitialized: !fixed }))
        .get('/', welcome),
  },
  {
    name: 'a session cookie is set on a public page',
    kind: 'cacheable-session',
    severity: 'note',
    createApp(fixed) {
      const app = createApp().use(createSessions());
      app.get('/', (req, res) => {
        welcome(req, res.set('Cache-Control', fixed ? 'private, no-cache' : 'public, s-maxage=60'));
      });
      return app;
    },
  },
];
