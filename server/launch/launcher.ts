import type { BrowserName } from '../../protocol/admin.ts';
import { InputError } from '../../protocol/errors.ts';
import type { LaunchedUser } from '../../protocol/launched-user.ts';
import { LIMITS } from '../../protocol/limits.ts';
import type { ProxyAccess } from '../gate/listeners/proxy-listener.ts';
import { getTokenId, generateToken } from '../support/tokens.ts';
import { mapLimited } from '../support/waiting.ts';
import { createChromiumEngine } from './chromium.ts';
import { createFirefoxEngine } from './firefox.ts';
import { Launched, type NewProfile } from './launched.ts';
import { sendDirectly } from './light-client.ts';
import { type LightOptions, createLightProfile } from './light.ts';
import { checkOpenFiles } from './open-files.ts';
import { type Engine, type EngineOptions, getProxy } from './profile.ts';

export interface LauncherOptions extends EngineOptions {
  /** The proxy listener of this hub or agent. */
  proxy: () => Promise<ProxyAccess>;
  light: LightOptions;
  /** Goes before each tab's name. */
  prefix?: string;
  /** Told of new users before their tabs join. */
  announce?: () => Promise<void>;
}

interface Entry {
  user: LaunchedUser;
  browser: BrowserName;
  /** The secret with which its tabs join. */
  jar: string;
}

type RealBrowser = Exclude<BrowserName, 'light'>;

const AT_ONCE: Record<BrowserName, number> = { chromium: 4, firefox: 2, light: 64 };
const LABELS: Record<BrowserName, string> = {
  chromium: 'Chromium',
  firefox: 'Firefox',
  light: 'Light',
};

/** Refuses more than can be launched, for users in `browsers` with `each` tabs apiece. */
export function checkTabCount(browsers: readonly BrowserName[], each = 1): void {
  const tabs = browsers.length * each;
  const real = browsers.filter((browser) => browser !== 'light').length * each;
  if (tabs > LIMITS.tabs)
    throw new InputError(`Cannot run ${tabs} tabs. Use at most ${LIMITS.tabs}.`);
  if (real > LIMITS.browsers) {
    const fix = `Use at most ${LIMITS.browsers}, or light tabs (--browser light).`;
    throw new InputError(`Cannot open ${real} tabs in real browsers. ${fix}`);
  }
  checkOpenFiles(tabs, real > 0 ? 'browser' : 'light');
}

/** Starts users, and ends whatever it started. */
export class Launcher {
  readonly options: LauncherOptions;
  /** By the id of their jar. */
  readonly users = new Map<string, Entry>();
  private readonly engines = new Map<RealBrowser, Promise<Engine>>();
  private launched = 0;
  private closed = false;

  constructor(options: LauncherOptions) {
    this.options = options;
  }

  /** Starts a user with one tab in each of `browsers`, and gives the tabs' ids in that order. */
  async launch(browsers: readonly BrowserName[], proxied: boolean): Promise<string[]> {
    checkTabCount([...[...this.users.values()].map(({ browser }) => browser), ...browsers]);
    const entries: Entry[] = [];
    try {
      for (const browser of browsers) entries.push(await this.add(browser));
      await this.options.announce?.();
      const width = Math.min(...[...new Set(browsers)].map((browser) => AT_ONCE[browser]));
      const tabs = await mapLimited(entries, width, ({ user, jar }) =>
        this.users.has(getTokenId(jar)) ? user.arrange({ tabs: 1, proxied }) : Promise.resolve([]),
      );
      return tabs.flat();
    } catch (error) {
      await Promise.all(entries.map(({ jar }) => this.remove(getTokenId(jar))));
      throw error;
    }
  }

  async remove(jar: string): Promise<void> {
    const entry = this.users.get(jar);
    this.users.delete(jar);
    await entry?.user.close().catch(() => undefined);
  }

  async close(): Promise<void> {
    this.closed = true;
    const light = [...this.users].filter(([, { browser }]) => browser === 'light');
    const removals = light.map(([jar]) => this.remove(jar));
    this.users.clear();
    const engines = [...this.engines.values()].map(async (engine) => (await engine).close());
    await Promise.allSettled([...engines, ...removals]);
  }

  private async add(browser: BrowserName): Promise<Entry> {
    const jar = generateToken();
    const newProfile = await this.createProfileFactory(browser, getTokenId(jar));
    const name = `${this.options.prefix ?? ''}${LABELS[browser]} ${++this.launched}`;
    const entry = { user: new Launched({ jar, name }, newProfile), browser, jar };
    this.users.set(getTokenId(jar), entry);
    return entry;
  }

  private async createProfileFactory(browser: BrowserName, jar: string): Promise<NewProfile> {
    const { proxy, light, insecure = false } = this.options;
    this.checkOpen();
    if (browser === 'light') {
      return (proxied) => {
        const send = proxied ? light.listener.bind(undefined, jar) : sendDirectly(insecure);
        return Promise.resolve(createLightProfile(send, light.connect));
      };
    }
    const access = await proxy();
    this.checkOpen();
    const engine = await this.engine(browser, access);
    return (proxied) => engine.newProfile(proxied ? getProxy(jar, access) : undefined);
  }

  private checkOpen(): void {
    if (this.closed) throw new Error('The hub has closed.');
  }

  private engine(browser: RealBrowser, access: ProxyAccess): Promise<Engine> {
    const start = (): Promise<Engine> =>
      browser === 'firefox'
        ? createFirefoxEngine(this.options)
        : createChromiumEngine(this.options, access.certificate.spki);
    const earlier = this.engines.get(browser);
    const engine = earlier?.then((engine) => (engine.ended?.() ? start() : engine)) ?? start();
    this.engines.set(browser, engine);
    // Forget a failed start, so that the hub finds a browser that is installed later.
    engine.catch(() => this.engines.delete(browser));
    return engine;
  }
}
