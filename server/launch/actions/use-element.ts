import type { ElementAction, Found, Search } from '../../../protocol/page-script.ts';
import { ActionFault, type Controls, type Frame } from './controls.ts';
import { askFrames, callPageScript, pollPage, getScriptSource } from './page-script.ts';

/**
 * How long to wait for an ambiguous match to resolve. The second match may belong to a page that is
 * being replaced, but a long wait would not help.
 */
const AMBIGUOUS_MS = 1500;

/** How long to wait for an element that exists but is still moving. */
const MOVING_MS = 1000;
const MOVING = 'keeps moving';

const NOUNS: Record<Search['purpose'], string> = {
  fill: 'text field',
  select: 'drop-down list',
  check: 'box or radio button',
  upload: 'file field',
  press: 'element',
  click: 'element',
};

/** Waits until the page has exactly one element of that name that can be used, and uses it. */
export async function useElement(
  controls: Controls,
  action: ElementAction,
  waitMs: number,
): Promise<Found> {
  const atOnce = waitMs === 0;
  const search = { name: action.element ?? '', purpose: action.kind, uncovered: atOnce };
  let found: Found = { matches: [] };
  let ambiguousSince = Infinity;

  const attempt = async (): Promise<boolean | undefined> => {
    const before = found.box;
    const best = await findInFrames(controls, search);
    found = best.found;
    if (found.matches.length > 1) {
      ambiguousSince = Math.min(ambiguousSince, performance.now());
      return performance.now() - ambiguousSince > AMBIGUOUS_MS ? false : undefined;
    }
    if (!best.frame || found.obstacle) return undefined;
    if (action.kind !== 'click')
      found.obstacle = (await callPageScript(best.frame, 'act', action)) ?? undefined;
    else if (found.box !== before) found.obstacle = MOVING;
    else found.obstacle = await click(best.frame, search);
    return found.obstacle ? undefined : true;
  };
  let used = await pollPage(waitMs, attempt);
  if (atOnce && found.obstacle === MOVING) used = await pollPage(MOVING_MS, attempt);
  if (!used) throw new ActionFault(await explain(controls, search, found));
  return found;
}

async function findInFrames(
  controls: Controls,
  search: Search,
): Promise<{ frame?: Frame; found: Found }> {
  const answers = (await askFrames(controls, 'find', search)).filter(
    ({ answer }) => answer.matches.length > 0,
  );
  const rank = Math.min(...answers.map(({ answer }) => answer.rank ?? Infinity));
  const best = answers.filter(({ answer }) => answer.rank === rank);
  return {
    frame: best[0]?.frame,
    found: { ...best[0]?.answer, matches: best.flatMap(({ answer }) => answer.matches) },
  };
}

/** A page that draws itself anew may replace the element before the mouse gets there. */
async function click(frame: Frame, search: Search): Promise<string | undefined> {
  try {
    await frame.click(getScriptSource('element', search));
    return undefined;
  } catch (error) {
    // Any other failure may have come after the click, which must not be made twice.
    if (/not attached|detached from|not visible|not clickable|no element/i.test(String(error)))
      return 'went away';
    throw error;
  }
}

async function explain(
  controls: Controls,
  search: Search,
  { matches, obstacle }: Found,
): Promise<string> {
  const noun = NOUNS[search.purpose];
  if (matches.length > 1) {
    const some = matches.filter(Boolean).slice(0, 5).join('; ');
    return `"${search.name}" matches ${matches.length} elements: ${some}. Name one by its CSS, in quotes.`;
  }
  if (matches.length === 1) return `The ${noun} ${matches[0]} ${obstacle}.`;
  const near = (await askFrames(controls, 'near', search))
    .flatMap(({ answer }) => answer)
    .sort((a, b) => a.distance - b.distance)
    .slice(0, 5)
    .map(({ description }) => description);
  const others = near.length > 0 ? `The nearest: ${near.join('; ')}.` : 'It has none at all.';
  const custom =
    search.purpose === 'select'
      ? ' For a list that a script draws, "click" it and then its option.'
      : '';
  return `The page has no ${noun} "${search.name}". ${others}${custom}`;
}
