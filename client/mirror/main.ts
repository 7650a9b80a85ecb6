// The mirror injects this script first into the target's pages. It rewrites absolute URLs at the
// target's origins to go through the mirror, and tells a tester's clicks from background requests.
import { withBeaconMark } from '../../protocol/beacon-mark.ts';
import { buildCookieNote } from '../../protocol/mirror-cookie-note.ts';
import { getMarkedOrigin, type MirrorPage, withOriginMark } from '../../protocol/mirror-url.ts';
import { OWN_COOKIE } from '../../protocol/mirror-window.ts';
import { markGestures } from './gestures.ts';
import { mapUrl } from './map-url.ts';
import { connectWindowSocket } from './window-socket.ts';
import { wrapMethod } from './wrap.ts';

const tag = document.currentScript;
const page = JSON.parse(tag?.dataset.page ?? '') as MirrorPage;
// Remove our script tag: a framework that owns the whole document expects only its own elements.
tag?.remove();

const map = (url: unknown): string => mapUrl(url as string, page);

const emit = page.window && window === top ? connectWindowSocket(page.window) : undefined;
// Installed before the URL wrappers below, so that it sees each URL after it has been rewritten.
if (page.window === 'by hand') markGestures(() => emit?.({ type: 'gesture' }));

const getUrl =
  (index: number) =>
  (input: unknown[]): void => {
    if (input[index] && !(input[index] instanceof Request)) input[index] = map(input[index]);
  };

for (const name of ['fetch', 'Request', 'WebSocket', 'EventSource', 'open']) {
  wrapMethod(window, name, getUrl(0));
}
wrapMethod(XMLHttpRequest.prototype, 'open', getUrl(1));
wrapMethod(Navigator.prototype, 'sendBeacon', (input) => {
  const url = map(input[0]);
  input[0] = new URL(url, document.baseURI).origin === location.origin ? withBeaconMark(url) : url;
});

wrapMethod(Element.prototype, 'setAttribute', (input, element) => {
  if (element instanceof HTMLIFrameElement && input[0] === 'src') getUrl(1)(input);
});
const frameSource = Object.getOwnPropertyDescriptor(HTMLIFrameElement.prototype, 'src') ?? {};
wrapMethod(frameSource, 'set', getUrl(0));
Object.defineProperty(HTMLIFrameElement.prototype, 'src', frameSource);

const cookie = Object.getOwnPropertyDescriptor(Document.prototype, 'cookie') ?? {};
wrapMethod(cookie, 'set', ([line]) => {
  const note = buildCookieNote(String(line), location.pathname);
  // Setting our own cookie re-enters this setter, and must not be recorded in turn.
  if (note && !String(line).startsWith(OWN_COOKIE)) document.cookie = note;
});
Object.defineProperty(Document.prototype, 'cookie', cookie);

/** Rewrites the URL in an attribute for the mirror, and returns the result. */
function mapAttribute(element: Element | null | undefined, name: string): string | undefined {
  const attribute = element?.getAttribute(name);
  if (!attribute || attribute.startsWith('#')) return undefined;
  const url = map(attribute);
  if (url !== attribute) element?.setAttribute(name, url);
  return url;
}

function mapForm(form: HTMLFormElement, button?: Element | null): void {
  const origin = getMarkedOrigin(
    mapAttribute(button, 'formaction') ?? mapAttribute(form, 'action'),
  );
  const method = button?.getAttribute('formmethod') ?? form.getAttribute('method') ?? 'get';
  if (!origin || method.toLowerCase() === 'post') return;
  // A GET form's fields replace its URL's query, so add the origin marker as a field.
  const mark = new URLSearchParams(withOriginMark('', origin));
  const add = ({ formData }: FormDataEvent): void =>
    mark.forEach((value, name) => formData.set(name, value));
  form.addEventListener('formdata', add, { once: true });
}

wrapMethod(HTMLFormElement.prototype, 'submit', (_, form) => mapForm(form as HTMLFormElement));
addEventListener(
  'submit',
  (event) => mapForm(event.target as HTMLFormElement, event.submitter),
  true,
);
for (const type of ['click', 'auxclick']) {
  const mapLink = (event: Event): void => {
    const link = event.composedPath().find((node) => node instanceof HTMLAnchorElement);
    if (link?.origin !== location.origin) mapAttribute(link, 'href');
  };
  addEventListener(type, mapLink, true);
}

// `location` cannot be wrapped, so intercept navigations where the Navigation API exists.
if ('navigation' in window) {
  navigation.addEventListener('navigate', (event) => {
    const { url } = event.destination;
    if (url.startsWith(`${location.origin}/`) || !event.cancelable || map(url) === url) return;
    event.preventDefault();
    location[event.navigationType === 'replace' ? 'replace' : 'assign'](map(url));
  });
}
