import { utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { field } from './fields.js';

const LONG_AGO = new Date('2024-01-01');
const NAMES = ['alice', 'bob', 'carol'];
const openEditor = (id, more) => ({
  get: `/doku.php?id=${id}&do=edit`,
  capture: { sectok: field('sectok'), ...more },
});
const save = (id, form) => ({
  post: `/doku.php?id=${id}`,
  form: { sectok: '{{sectok}}', id, do: 'save', prefix: '.', ...form },
});

export const DOKUWIKI_WRITES = {
  // Not in a new namespace: DokuWiki shows an error when two requests create its directory at once.
  'new-pages': {
    users: 3,
    steps: (key) => ({
      before: [openEditor(`${key}-{{name}}`)],
      race: [save(`${key}-{{name}}`, { wikitext: 'Notes of {{name}}.', summary: 'Begun' })],
      after: [{ get: '/doku.php?id=start&do=recent' }, { get: `/doku.php?id=${key}-{{name}}` }],
    }),
    isDamaged: (query, key) =>
      NAMES.some(
        (name) =>
          query(`data/pages/${key}-${name}.txt`) !== `Notes of ${name}.` ||
          !query('data/meta/_dokuwiki.changes').includes(`${key}-${name}`),
      ),
  },
  'same-page': {
    users: 2,
    // It tells revisions apart by the second, so it sees a conflict only on an older page.
    prepare(directory, key) {
      const page = join(directory, `data/pages/${key}.txt`);
      writeFileSync(page, 'Who is coming?');
      utimesSync(page, LONG_AGO, LONG_AGO);
    },
    steps: (key) => ({
      before: [openEditor(key, { date: field('date'), text: { css: '#wiki__text' } })],
      race: [save(key, { wikitext: '{{text}} Count {{name}} in.', date: '{{date}}' })],
      after: [{ get: `/doku.php?id=${key}` }],
    }),
    isDamaged(query, key) {
      const edits = query(`data/meta/${key}.changes`).matchAll(/\t(alice|bob)\t/g);
      const text = query(`data/pages/${key}.txt`);
      return [...edits].some(([, name]) => !text.includes(`Count ${name} in.`));
    },
  },
  'own-profiles': {
    users: 3,
    steps: (key) => ({
      before: [{ get: '/doku.php?id=start&do=profile', capture: { sectok: field('sectok') } }],
      race: [
        {
          post: '/doku.php?id=start',
          form: {
            sectok: '{{sectok}}',
            do: 'profile',
            save: '1',
            fullname: `{{name}} ${key}`,
            email: '{{email}}',
            oldpass: '{{password}}',
          },
        },
      ],
      after: [{ get: '/doku.php?id=start&do=profile' }],
    }),
    isDamaged: (query, key) =>
      NAMES.some((name) => !query('conf/users.auth.php').includes(`:${name} ${key}:`)),
  },
};
