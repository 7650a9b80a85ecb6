import { setTimeout as sleep } from 'node:timers/promises';
import { getErrorMessage } from '../../protocol/errors.ts';
import type { StorageItem } from '../../protocol/launched-user.ts';
import type { Departure, HubToTab, Navigation, TabToHub } from '../../protocol/tab.ts';
import type { InnerListener } from '../gate/listeners/inner-listener.ts';
import type { SocketEnd } from '../support/socket-pair.ts';
import { LightClient, type Send } from './light-client.ts';
import type { Identity, Page, Profile } from './profile.ts';

export type LightSocket = SocketEnd<HubToTab, TabToHub>;

/** How light tabs reach their gate, and their hub. */
export interface LightOptions {
  listener: InnerListener;
  connect: () => LightSocket;
}

/** Tabs without a browser: a socket to the hub for each, and one cookie jar. */
export function createLightProfile(send: Send, connect: LightOptions['connect']): Profile {
  const client = new LightClient(send);
  const pages = new Set<Page>();
  const storage = new Map<string, StorageItem[]>();
  return {
    capacity: Infinity,
    async open(identity) {
      const page = await openTab(client, storage, connect(), identity);
      pages.add(page);
      return page;
    },
    // Its tabs all share one jar, so there is never a second profile to copy cookies to.
    cookies: () => Promise.resolve([]),
    addCookies: (cookies) => client.addCookies(cookies),
    clearCookies: () => client.clearCookies(),
    async close() {
      await Promise.all([...pages].map((page) => page.close()));
    },
  };
}

async function openTab(
  client: LightClient,
  storage: Map<string, StorageItem[]>,
  socket: LightSocket,
  identity: Identity,
): Promise<Page> {
  /** The origin at which a browser's tab page would be. */
  let origin: string | undefined;

  const navigate = async ({ url, form, at }: Navigation): Promise<Departure> => {
    if (at !== undefined) await sleep(Math.max(0, at - performance.now()));
    const startedAt = performance.now();
    const body = form && new URLSearchParams(form).toString();
    const type = form && 'application/x-www-form-urlencoded';
    try {
      await client.request({ method: form ? 'POST' : 'GET', url, body, type }, true, origin);
      return { startedAt, stays: true };
    } catch (error) {
      const cause = getErrorMessage(error) || String((error as NodeJS.ErrnoException).code);
      return { startedAt, stays: true, error: cause.slice(0, 200) };
    }
  };

  socket.on('connect', () => socket.emit('join', { ...identity, light: true }));
  socket.on('clock', (ack) => ack(performance.now()));
  socket.on('navigate browser', (navigation, ack) => void navigate(navigation).then(ack));
  socket.on('fetch', ({ requests }, ack) => {
    const all = requests.map((request) => client.request(request, false, origin));
    void Promise.allSettled(all).then(() => ack());
  });
  await new Promise((resolve, reject) => {
    socket.once('joined', resolve);
    socket.once('connect_error', reject);
    socket.once('refused', ({ error }) => reject(new Error(error)));
  }).catch((error: unknown) => {
    socket.disconnect();
    throw error;
  });

  return {
    async goto(url) {
      origin = url && new URL(url).origin;
      // Only a mirror invitation URL needs fetching, since it sets the cookie that admits the user.
      if (url && new URL(url).search) await client.request({ method: 'GET', url }, true);
    },
    look: () => Promise.resolve({}),
    photograph: () => Promise.resolve(null),
    store: (at, items) => Promise.resolve(void storage.set(at, items)),
    stored: (at, keys) =>
      Promise.resolve((storage.get(at) ?? []).filter(({ name }) => keys.includes(name))),
    close: () => Promise.resolve(void socket.disconnect()),
  };
}
