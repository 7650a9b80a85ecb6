import { createHmac, randomInt } from 'node:crypto';
import cookieSession from 'cookie-session';
import {
  createApp,
  createShop,
  simulateQuery,
  NAMES,
  generateId,
  renderPage,
  createSessions,
  SIGN_IN,
} from './serve.js';

const race = [{ get: '/' }];
const welcome = (req, res) => res.send(renderPage('Welcome.'));

/** A sound express-session app, whose page also sets the cookies that `linesOf()` gives. */
function setting(linesOf) {
  const app = createApp().use(createSessions());
  return app.get('/', (req, res) => welcome(req, res.append('Set-Cookie', linesOf())));
}

/** As itsdangerous signs it: the content, the time in seconds, and a signature of both. */
function flaskSession(state) {
  const seconds = Buffer.alloc(4);
  seconds.writeUInt32BE(Math.floor(Date.now() / 1000));
  const signed = [Buffer.from(JSON.stringify(state)), seconds].map((b) => b.toString('base64url'));
  return [...signed, createHmac('sha1', 'key').update(signed.join('.')).digest('base64url')].join(
    '.',
  );
}

/** Apps with no bug, in which users get equal cookies or see each other's names. */
export const LOOK_ALIKES = [
  {
    name: 'load-balancer affinity',
    findings: ['note shared-session'],
    createApp() {
      const servers = [generateId() + generateId(), generateId() + generateId()];
      const names = [
        'ARRAffinity',
        'BIGipServerweb',
        'SERVERID',
        'AWSELB',
        'ROUTEID',
        'GCLB',
        '__cflb',
      ];
      return setting(() =>
        [...names, 'hop'].map((name) => `${name}=${servers[randomInt(2)]}; HttpOnly`),
      );
    },
  },
  {
    name: 'preferences, consent and experiment buckets',
    createApp() {
      const vary = generateId();
      return setting(() => [
        ...['NEXT_LOCALE', 'i18next', 'django_language'].map((name) => `${name}=en-GB`),
        `X-Magento-Vary=${vary}`,
        `consent=${encodeURIComponent('{"ads":false}')}`,
        `checkout=${randomInt(20)}`,
        `last_visit=${Date.now()}`,
      ]);
    },
  },
  {
    name: 'constants',
    createApp: () =>
      setting(() => [
        'wordpress_test_cookie=WP%20Cookie%20check',
        'logged_in=no',
        'authjs.callback-url=http%3A%2F%2Flocalhost',
      ]),
  },
  {
    name: 'deletions of session cookies',
    createApp: () =>
      setting(() => [
        'sessionid=',
        'JSESSIONID=0123456789ABCDEF; Max-Age=0',
        'PHPSESSID=deleted; Expires=Thu, 01 Jan 1970 00:00:01 GMT',
      ]),
  },
  {
    name: "cookie-session's signed state, with nobody in it",
    createApp() {
      const app = createApp().use(cookieSession({ secret: generateId() }));
      app.get('/', (req, res) => {
        Object.assign(req.session, { views: 1, since: Date.now() });
        welcome(req, res);
      });
      return app;
    },
  },
  {
    name: "signed state in Flask's format, with nobody in it",
    createApp: () =>
      setting(() => [`session=${flaskSession({ _fresh: false, theme: 'dark' })}; HttpOnly`]),
  },
  {
    name: "one user's tabs, with a rolling session",
    options: { sameUser: true },
    createApp: () =>
      createApp()
        .use(createSessions({ rolling: true }))
        .get('/', welcome),
  },
  {
    name: 'a list of members, and names inside names',
    scenario: { ...SIGN_IN, race, private: ['{{name}}'] },
    createApp() {
      const list = NAMES.map((name) => `<li>${name}</li>`).join('');
      const app = createShop().get('/', async (req, res) => {
        await simulateQuery(5);
        res.send(
          renderPage(`<p>Hello, ${req.session.user}</p><ul>${list}</ul><p>Planning a banner</p>`),
        );
      });
      return app;
    },
  },
  {
    name: 'timestamps, nonces, CSRF tokens, counters and tips, with no private list',
    scenario: { ...SIGN_IN, race },
    createApp() {
      let visits = 9_000;
      const tips = ['Descale monthly', 'Warm the pot', 'Grind fresh', 'Keep beans dry'];
      const app = createShop().get('/', ({ session }, res) => {
        session.csrf ??= generateId();
        session.visits = (session.visits ?? 0) + 1;
        res.send(
          renderPage(`<h1>${session.user}</h1><time>${new Date().toUTCString()}</time>
            <p>Visit ${session.visits} of ${++visits}</p><aside>${tips[randomInt(tips.length)]}</aside>
            <input name="_csrf" value="${session.csrf}"><script nonce="${generateId()}"></script>`),
        );
      });
      return app;
    },
  },
  {
    name: 'a limit on requests at once, answered with 429 and Retry-After',
    scenario: { users: 4, race: [{ get: '/', expect: { status: 200 } }] },
    createApp() {
      let busy = 0;
      const app = createApp().get('/', async (req, res) => {
        if (busy === 3)
          return res.status(429).set('Retry-After', '1').send(renderPage('Slow down.'));
        busy++;
        await simulateQuery();
        busy--;
        welcome(req, res);
      });
      return app;
    },
  },
];
