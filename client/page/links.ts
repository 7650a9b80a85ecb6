import type { PageLink } from '../../protocol/page-script.ts';
import { queryAll } from './dom.ts';

const MAX_LINKS = 2000;
/** Attributes with which frameworks make a link send something other than a GET. */
const SENDS = /^(data-)?((turbo-|ujs-)?(method|confirm)|hx-(post|put|patch|delete|confirm))$/;

export const MENU = 'nav, [role=navigation], [role=menubar], [role=menu], [role=tablist]';

export function isMarkedToSend({ attributes }: Element): boolean {
  return [...attributes].some(({ name, value }) => SENDS.test(name) && !/^get$/i.test(value));
}

/** The page's links, including hidden ones, since closed menus hold most of an app's routes. */
export function getLinks(): PageLink[] {
  return queryAll('a[href], area[href]')
    .slice(0, MAX_LINKS)
    .flatMap((link) => {
      const written = link.getAttribute('href') ?? '';
      if (!URL.canParse(written, link.baseURI)) return [];
      const label = link.getAttribute('aria-label') ?? link.title;
      return {
        url: new URL(written, link.baseURI).href,
        text: (link.textContent?.trim() || label).replace(/\s+/g, ' ').slice(0, 100),
        sends: isMarkedToSend(link),
        inMenu: link.closest(MENU) !== null,
        downloads: link.hasAttribute('download'),
      };
    });
}
