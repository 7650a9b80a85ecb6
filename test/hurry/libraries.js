// One search on each of four libraries, with the usual bug and with the usual fix.
import { join } from 'node:path';
import { build } from 'vite';
import { searchApi, titlesLike, withPage } from './pages.js';

/** React as one script, which sets the global `React`. */
async function bundleReact() {
  const lib = {
    entry: join(import.meta.dirname, 'react-entry.js'),
    name: 'React',
    formats: ['iife'],
  };
  const [{ output }] = await build({
    configFile: false,
    logLevel: 'warn',
    define: { 'process.env.NODE_ENV': '"production"' },
    build: { write: false, lib },
  });
  return output[0].code;
}
const reactBundle = await bundleReact();

function pageOn(files, markup, script) {
  const app = searchApi().get('/rows', (req, res) =>
    res.send(titlesLike(req.query.q).reduce((rows, title) => `${rows}<li>${title}</li>`, '')),
  );
  const root = join(import.meta.dirname, '../../node_modules');
  for (const file of files) app.get(join('/', file), (req, res) => res.sendFile(file, { root }));
  const scripts = files.map((file) => `<script src="/${file}"></script>`).join('');
  const find = `const find = async (words, options) => (await fetch('/search?q=' + words, options)).json();`;
  return withPage(scripts + markup, find + script, app);
}

export const LIBRARIES = {
  React: (fixed) =>
    pageOn(
      [],
      '<div id=root></div><script src=/react.js></script>',
      `const { createElement: h, createRoot, useEffect, useState } = React;
      function Search() {
        const [words, setWords] = useState('');
        const [titles, setTitles] = useState([]);
        useEffect(() => {
          let ignore = false;
          if (words) find(words).then((found) => ignore || setTitles(found));
          ${fixed ? 'return () => { ignore = true; };' : ''}
        }, [words]);
        return [
          h('label', null, 'Search', h('input', { value: words, onChange: (e) => setWords(e.target.value) })),
          h('ul', null, titles.map((title) => h('li', { key: title }, title))),
        ];
      }
      createRoot(root).render(h(Search));`,
    ).get('/react.js', (req, res) => res.type('js').send(reactBundle)),
  Vue: (fixed) =>
    pageOn(
      ['vue/dist/vue.global.prod.js'],
      `<div id=root><label>Search <input v-model=words></label>
      <ul><li v-for="title in titles" v-text=title></li></ul></div>`,
      `Vue.createApp({ setup() {
        const [words, titles] = [Vue.ref(''), Vue.ref([])];
        Vue.watch(words, (now, before, onCleanup) => {
          const request = new AbortController();
          ${fixed ? 'onCleanup(() => request.abort());' : ''}
          find(now, { signal: request.signal }).then((found) => (titles.value = found), () => {});
        });
        return { words, titles };
      } }).mount('#root');`,
    ),
  RxJS: (fixed) =>
    pageOn(
      ['rxjs/dist/bundles/rxjs.umd.min.js'],
      '<label>Search <input id=q></label><ul id=list></ul>',
      `rxjs.fromEvent(q, 'input')
        .pipe(
          rxjs.debounceTime(150),
          rxjs.${fixed ? 'switchMap' : 'mergeMap'}(() => rxjs.ajax.ajax.getJSON('/search?q=' + q.value)),
        )
        .subscribe((titles) => (list.innerHTML = titles.map((title) => '<li>' + title).join('')));`,
    ),
  // htmx queues the requests of one element, so the bug takes two that share a target.
  htmx: (fixed) =>
    pageOn(
      ['htmx.org/dist/htmx.min.js'],
      `<nav hx-target:inherited="#list" ${fixed ? 'hx-sync:inherited="closest nav:replace"' : ''}>
        <button hx-get="/rows?q=fire">Everything</button>
        <button hx-get="/rows?q=firefox">Firefox</button>
      </nav><ul id=list></ul>`,
      '',
    ),
};

export const getSteps = (library) =>
  library === 'htmx' ? { hurry: [{ click: 'Everything' }, { click: 'Firefox' }] } : {};
