import { computeAccessibleName } from 'dom-accessibility-api';
import { type PageControl, normalizeText } from '../../protocol/page-script.ts';
import { queryAll, isVisible } from './dom.ts';
import { findObstacleTo } from './find.ts';
import { isMarkedToSend, MENU } from './links.ts';

const MAX_CONTROLS = 300;
const NAME_CHARS = 60;
const LEADS =
  '[role=tab], [role=menuitem], [role=link], [role=treeitem], [aria-haspopup=menu], [aria-haspopup=true]';
const PRESSABLE = 'button, [role=button], a, [onclick], [tabindex="0"], [aria-expanded=false]';
const LINK = 'a[href]:not([href="#"], [href=""], [href^="javascript:" i])';

/** Finds the tabs and menu items that navigate by script and not by a link's URL. */
export function getControls(): PageControl[] {
  const found = queryAll(`${LEADS}, :is(${MENU}) :is(${PRESSABLE})`).filter(
    (element) =>
      !element.closest('form, [aria-selected=true][role=tab]') &&
      !element.hasAttribute('form') &&
      // Keep a tab whose link is only an anchor within the page.
      (element.matches('[role=tab][href^="#"]:not([href^="#/"], [href^="#!/"])') ||
        !element.closest(LINK)) &&
      !element.querySelector(LINK) &&
      !isMarkedToSend(element) &&
      isVisible(element),
  );
  return found
    .slice(0, MAX_CONTROLS)
    .filter((outer) => !found.some((inner) => inner !== outer && outer.contains(inner)))
    .flatMap((element) => {
      const name = normalizeText(computeAccessibleName(element) || element.innerText);
      if (!name || name.length > NAME_CHARS || findObstacleTo(element, 'click')) return [];
      return { name, tab: element.matches('[role=tab]') };
    });
}
