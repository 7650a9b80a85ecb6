import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { POSTGRES, queryPostgres, startPostgres } from './postgres.js';
import { startServer } from './process.js';

const ROOT = '/usr/share/redmine';

export const redmine = {
  needs: {
    redmine: ROOT,
    puma: '/usr/bin/puma',
    'ruby-pg': '/usr/lib/ruby/vendor_ruby/pg.rb',
    postgresql: POSTGRES,
  },
  loginPage: '/login',
  login: [
    {
      get: '/login',
      capture: { csrf: { css: 'input[name=authenticity_token]', attribute: 'value' } },
    },
    {
      post: '/login',
      form: { username: '{{name}}', password: '{{password}}', authenticity_token: '{{csrf}}' },
      expect: { contains: 'loggedas' },
      capture: { csrf: { css: 'meta[name=csrf-token]', attribute: 'content' } },
    },
  ],
  pages: { home: '/my/page', profile: '/my/account', list: '/projects/shop/issues' },
  query: queryPostgres,

  async start({ directory, language, users, onClose }) {
    const postgres = await startPostgres();
    onClose(postgres.close);
    const { host, user, database } = postgres.connection;
    for (const name of ['config', 'files', 'log', 'public', 'tmp'])
      mkdirSync(join(directory, name));
    const write = (path, text) => writeFileSync(join(directory, path), text);
    const production = { adapter: 'postgresql', host, username: user, database };
    write('config/database.yml', JSON.stringify({ production }));
    write('config/secret_key.txt', 'for tests only');
    write('Gemfile', `eval_gemfile '${ROOT}/Gemfile'\ngem 'puma'\ngem 'pg', '~> 1.2'\n`);

    const socket = join(directory, 'puma.sock');
    const site = JSON.stringify({ root: ROOT, socket, language, users });
    const env = {
      PATH: process.env.PATH,
      HOME: directory,
      LANG: 'C.UTF-8',
      BUNDLE_GEMFILE: join(directory, 'Gemfile'),
      // Debian looks for an instance under `instances`, where only root may make one.
      REDMINE_INSTANCE: `../../../..${directory}`,
    };
    const script = join(import.meta.dirname, 'redmine-site.rb');
    const ready = /Use Ctrl-C to stop/;
    onClose(await startServer('/usr/bin/ruby', [script, site], ready, { cwd: ROOT, env }));
    return {
      store: host,
      module: 'proxy',
      locations: `
        root ${ROOT}/public;
        location / { try_files $uri @redmine; }
        location @redmine {
          proxy_set_header Host $http_host;
          proxy_pass http://unix:${socket};
        }`,
    };
  },
};
