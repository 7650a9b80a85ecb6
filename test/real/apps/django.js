import { join } from 'node:path';
import { POSTGRES, queryPostgres, startPostgres } from './postgres.js';
import { execute, startServer } from './process.js';

const PYTHON = '/usr/bin/python3';
const PACKAGES = '/usr/lib/python3/dist-packages';

const DUMP = [
  'SELECT id, username, password, email, is_active, is_superuser FROM auth_user ORDER BY id',
  'TABLE auth_group',
  'TABLE django_admin_log',
];

export const django = {
  needs: {
    'python3-django': `${PACKAGES}/django`,
    'python3-psycopg2': `${PACKAGES}/psycopg2`,
    gunicorn: `${PACKAGES}/gunicorn`,
    postgresql: POSTGRES,
  },
  loginPage: '/admin/login/',
  login: [
    {
      get: '/admin/login/',
      capture: { csrf: { css: 'input[name=csrfmiddlewaretoken]', attribute: 'value' } },
    },
    {
      post: '/admin/login/?next=/admin/',
      form: { username: '{{name}}', password: '{{password}}', csrfmiddlewaretoken: '{{csrf}}' },
      expect: { contains: 'user-tools' },
    },
  ],
  pages: { home: '/admin/', profile: '/admin/password_change/', list: '/admin/auth/group/' },
  query: queryPostgres,

  async start({ directory, language, users, onClose }) {
    // On SQLite, any two writes that overlap end in "database is locked".
    const postgres = await startPostgres();
    onClose(postgres.close);
    const { host } = postgres.connection;
    const socket = join(directory, 'gunicorn.sock');
    const options = {
      cwd: import.meta.dirname,
      env: {
        PYTHONDONTWRITEBYTECODE: '1',
        SITE_DATABASE: JSON.stringify(postgres.connection),
        SITE_LANGUAGE: language,
      },
    };
    execute(PYTHON, ['django_site.py', JSON.stringify(users)], options);
    const args = ['--preload', '--workers=4', `--bind=unix:${socket}`, 'django_site:application'];
    const ready = /(Booting worker.*){4}/s;
    onClose(await startServer(PYTHON, ['-m', 'gunicorn', ...args], ready, options));
    return {
      store: host,
      contents: () => Promise.all(DUMP.map((sql) => queryPostgres(host, sql))),
      module: 'proxy',
      locations: `
        location /static/ { alias ${PACKAGES}/django/contrib/admin/static/; }
        location / {
          proxy_set_header Host $http_host;
          proxy_pass http://unix:${socket};
        }`,
    };
  },
};
