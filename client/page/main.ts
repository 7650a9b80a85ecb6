// Injected into the target's page for each call. Only `watch` leaves state behind in the page.
// Sharing this script makes Chromium and Firefox find the same elements, despite different drivers.
import type { PageScript } from '../../protocol/page-script.ts';
import { performAction } from './act.ts';
import { getControls } from './controls.ts';
import { getShownText, getShownTextWithFields } from './dom.ts';
import { findElement, findTarget, findNearMatches } from './find.ts';
import { readPageLines } from './lines.ts';
import { getLinks } from './links.ts';
import { openRequests, watchRequests } from './requests.ts';
import { fillSignIn, signInButton, signInForm } from './sign-in.ts';
import { getPageTimers, watchTimers } from './timers.ts';

const script: PageScript = {
  find: findTarget,
  near: findNearMatches,
  element: findElement,
  act: performAction,
  text: getShownText,
  textWithFields: getShownTextWithFields,
  lines: readPageLines,
  watch() {
    watchTimers();
    watchRequests();
  },
  activity: (maxMs) => ({ ...getPageTimers(maxMs), requests: openRequests() }),
  survey: () => ({
    url: location.href,
    links: getLinks(),
    controls: getControls(),
    asksPassword: signInForm()?.asks.includes('password') ?? false,
    // Reading `sessionStorage` throws on a page with an opaque origin.
    usesTabStorage:
      origin !== 'null' && Object.keys(sessionStorage).some((key) => !key.startsWith('startgate')),
  }),
  signInForm,
  fillSignIn,
  signInButton,
};

export default script;
