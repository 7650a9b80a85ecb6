import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import { LISTENER_PATH, FORGET_PATH, PING_PATH } from '../../../protocol/listener.ts';
import { getMarkedOrigin, withOriginMark, stripOriginMark } from '../../../protocol/mirror-url.ts';
import { OWN_COOKIE, WINDOW_SOCKET_PATH } from '../../../protocol/mirror-window.ts';
import type { Header } from '../../../protocol/records.ts';
import { type Listener, startListening } from '../../support/listen.ts';
import { generateToken } from '../../support/tokens.ts';
import { createListenerServer, createEntranceTo, type Inside } from './listener.ts';
import { sendSignpost } from './mirror-signpost.ts';
import { MirrorWindows } from './mirror-windows.ts';
import { getCookieByName, MirrorCookies } from '../http/mirror-cookies.ts';
import { followsGesture } from '../http/mirror-gesture.ts';
import { MirrorMap } from '../http/mirror-map.ts';
import { TargetOrigins } from '../http/target-origins.ts';
import { sendGatePage } from '../http/own-page.ts';
import { refuseTunnel } from '../forwarding/tunnel.ts';
import type { IncomingRequest } from '../http/incoming-request.ts';

/** What a hub that has testers adds to its mirror. */
interface MirrorHub {
  listen(server: Server, target: string): Promise<Listener>;
  /** The hub's tab page, as the sender of a request reaches it. */
  getHome(request: IncomingMessage): string | undefined;
  /** Whether testers reach only the origins that were named, and no other port or subdomain. */
  exactOrigins(): boolean;
  /** Cookies that were set under another mark are deleted as their browser comes in. */
  cookieMark(): string;
  /** A tester has followed a link to the target by hand. */
  onVisit(jar: string): void;
}

export interface MirrorOptions {
  port: number;
  /** Every address, without one. */
  host?: string;
  hub?: MirrorHub;
}

export interface MirrorListener {
  /** The target's first origin. */
  target: string;
  port: number;
  readonly closed: boolean;
  windows: MirrorWindows;
  /** A URL that lets a user in at `origin`, the mirror's as that user sees it, and goes on to `path`. */
  invite(jar: string, origin: string, path: string): string;
  /** Ends a user's pass, and with it every link that the user was given. */
  dismiss(jar: string): void;
  close(): Promise<void>;
}

interface Guest {
  jar: string;
  pass: string;
  origin: string;
  cookies: MirrorCookies;
}

const ENTER_PATH = `${LISTENER_PATH}enter`;

/** A reverse proxy for one target, for the users who have been invited. */
export async function openMirrorListener(
  inside: Inside,
  target: string,
  { hub, ...where }: MirrorOptions,
): Promise<MirrorListener> {
  const server = createListenerServer();
  const entrance = createEntranceTo(inside);
  const listener = await (hub?.listen(server, target) ?? startListening(server, where));
  // Cookies ignore ports, so two mirrors on one host need a name each.
  const cookieName = OWN_COOKIE + listener.port;
  const byPass = new Map<string, Guest>();
  const byJar = new Map<string, Guest>();
  const windows = new MirrorWindows();
  let closed = false;

  const getGuest = ({ headers }: IncomingMessage): Guest | undefined => {
    // A page asks for some things, such as its manifest, without cookies.
    const jar = inside.traffic?.getJar(headers.referer);
    return byPass.get(getCookieByName(headers.cookie, cookieName) ?? '') ?? byJar.get(jar ?? '');
  };

  const buildIncoming = (
    request: IncomingMessage,
    guest: Guest,
  ): IncomingRequest<IncomingMessage> => {
    const { url = '/', headers } = request;
    const { jar, cookies } = guest;
    const all = inside.traffic?.origins ?? new TargetOrigins(target);
    const origins = hub?.exactOrigins() ? all.exact : all;
    const byHand = inside.traffic?.options.browsing === true;
    const view = { home: target, mirror: guest.origin, origins, cookies, byHand };
    const origin = getMarkedOrigin(url) ?? target;
    if (all.has(origin) && !origins.has(origin)) {
      inside.traffic?.options.warn(
        `Joined tabs were kept from ${origin}, since the mirror is limited to named origins. Add that one with --origin.`,
      );
    }
    const gesture = followsGesture(request, windows.isOpen(jar) !== undefined);
    const mirror = new MirrorMap(view, origin, getMarkedOrigin(headers.referer) ?? target, gesture);
    // A script tells a sign-in provider where to come back to, and knows only the mirror.
    const [seen, real] = [encodeURIComponent(guest.origin), encodeURIComponent(target)];
    const path = stripOriginMark(origin === target ? url : url.replaceAll(seen, real));
    return { request, jar, origin, path, mirror, confined: true };
  };

  const refuseRequest = (request: IncomingMessage, response: ServerResponse): void =>
    sendSignpost(request, response, hub?.getHome(request));

  const enter = (request: IncomingMessage, response: ServerResponse): void => {
    const query = new URLSearchParams(request.url?.slice(ENTER_PATH.length));
    const guest = byPass.get(query.get('pass') ?? '');
    const to = query.get('to') ?? '';
    if (!guest || !/^\/[!-~]*$/.test(to)) return refuseRequest(request, response);
    if (!to.startsWith(LISTENER_PATH)) hub?.onVisit(guest.jar);
    sendGatePage(response, 303, 'welcome.', [
      ['Set-Cookie', `${cookieName}=${guest.pass}; Path=/; HttpOnly; SameSite=Lax`],
      ...guest.cookies.takeOver(request.headers.cookie, `${guest.jar} ${hub?.cookieMark()}`),
      ['Location', guest.origin + to],
      ['Referrer-Policy', 'no-referrer'],
    ]);
  };

  server.on('request', (request, response) => {
    const url = request.url ?? '';
    if (url === PING_PATH) return void response.writeHead(204).end();
    if (url.startsWith(`${ENTER_PATH}?`)) return enter(request, response);
    const guest = getGuest(request);
    if (!guest || !url.startsWith('/')) return refuseRequest(request, response);
    if (url === FORGET_PATH && request.method === 'POST') return forget(guest, request, response);
    const from = getMarkedOrigin(request.headers.referer) ?? target;
    if (from !== target && !getMarkedOrigin(url) && !url.startsWith(LISTENER_PATH)) {
      // A relative URL of another origin's page. What it brings may have relative URLs of its own.
      const location = withOriginMark(guest.origin + url, from);
      return sendGatePage(response, 307, 'this is at another origin.', [['Location', location]]);
    }
    // From the browser's cache, the tab page opens while the hub is down, and waits for it.
    if (url === LISTENER_PATH) response.setHeader('Cache-Control', 'private, max-age=3600');
    entrance.request(buildIncoming(request, guest), response);
  });
  server.on('upgrade', (request, socket, head) => {
    socket.on('error', () => undefined);
    const guest = getGuest(request);
    if (!guest || !request.url?.startsWith('/')) return refuseTunnel(socket, '403 Forbidden');
    if (request.url.startsWith(WINDOW_SOCKET_PATH))
      windows.accept(guest.jar, request, socket, head);
    else entrance.upgrade(buildIncoming(request, guest), socket, head);
  });

  return {
    target,
    port: listener.port,
    get closed() {
      return closed;
    },
    windows,
    invite(jar, origin, path) {
      const guest = byJar.getOrInsertComputed(jar, () => ({
        jar,
        pass: generateToken(),
        origin,
        cookies: new MirrorCookies(target),
      }));
      guest.origin = origin;
      byPass.set(guest.pass, guest);
      return `${origin}${ENTER_PATH}?pass=${guest.pass}&to=${encodeURIComponent(path)}`;
    },
    dismiss(jar) {
      byPass.delete(byJar.get(jar)?.pass ?? '');
      byJar.delete(jar);
      windows.dismiss(jar);
    },
    close() {
      closed = true;
      return listener.close();
    },
  };
}

/** Deletes the cookies that passed the mirror, and those that a page's script may have set. */
function forget(guest: Guest, request: IncomingMessage, response: ServerResponse): void {
  const deletions = guest.cookies.forget(request.headers.cookie);
  const lines = deletions.map((line): Header => ['Set-Cookie', line]);
  sendGatePage(response, 200, 'forgotten.', lines);
}
