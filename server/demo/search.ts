import { Router } from 'express';
import { html } from './html.ts';
import type { Page } from './pages.ts';
import { PRODUCTS } from './products.ts';

export function searchApp(): Router {
  return Router().get('/api/search', ({ query: { q } }, response) => {
    const query = typeof q === 'string' ? q.trim().toLowerCase() : '';
    const names = PRODUCTS.map(({ name }) => name);
    response.json(names.filter((name) => name.toLowerCase().includes(query)));
  });
}

/** The bug: the page renders each response on arrival, even if a later search was answered. */
export function searchPage(fixed: boolean): Page {
  return {
    title: 'Find a plant',
    content: html`<div class="panel">
        <label>Search <input id="words" type="search" autocomplete="off" /></label>
        <ul id="plants"></ul>
      </div>
      <script type="module">
        const [words, plants] = document.querySelectorAll('#words, #plants');
        let latest = 0;
        words.addEventListener('input', async () => {
          const search = ++latest;
          const response = await fetch('/api/search?q=' + encodeURIComponent(words.value));
          const names = await response.json();
          ${fixed && html`if (search !== latest) return;`};
          const item = (textContent) =>
            Object.assign(document.createElement('li'), { textContent });
          plants.replaceChildren(
            ...(names.length > 0 ? names : ['No plant is called that.']).map(item),
          );
        });
      </script>`,
  };
}
