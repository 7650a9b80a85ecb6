import { InputError } from '../../protocol/errors.ts';
import { getHeaderValue } from '../../protocol/headers.ts';
import { parsePattern, type Pattern } from '../../protocol/pattern.ts';
import type { Settings } from '../../protocol/run-options.ts';
import { makePlan, type Plan } from '../plan/plan.ts';
import { loadStorageStates, loadStateUsers } from '../plan/storage-states.ts';
import type { RunUser } from '../run/assign-users.ts';
import {
  escapeBraces,
  getStep,
  type Method,
  type RequestStep,
  type ScenarioInput,
  createScenarioFromObject,
  createScenarioFromUrl,
  type Step,
} from '../scenario/index.ts';
import type { Route } from './explorer.ts';
import type { Replay } from './replays.ts';

export interface ScanInput {
  url: string;
  /** An address whose origin replaces that of `url`. */
  target?: string;
  /** The path of a CSV file of accounts, or the accounts themselves. */
  users?: ScenarioInput['users'];
  /** The page with the sign-in form. The scanned URL unless given. */
  login?: string;
  /** Patterns of routes to race first. */
  include?: string[];
  /** Patterns of links not to follow. */
  exclude?: string[];
  budgetMs?: number;
}

const BUDGET_MS = 300_000;
const LONGEST_MS = 86_400_000;
const VISITORS = 3;
/** Each extra user is another browser context that must load every page, for little gain. */
const MAX_USERS = 5;

/** What a scan is to do, and the plans of its runs. */
export class ScanPlan {
  readonly url: string;
  /** The patterns, keyed by their original text. */
  readonly include: Map<string, Pattern>;
  readonly exclude: Pattern[];
  readonly budgetMs: number;
  /** The plan of the whole scan. Every run uses its network settings. */
  readonly plan: Plan;
  readonly signsIn: boolean;
  readonly crowd: number;
  private readonly input: ScanInput;
  private readonly directory: string | undefined;
  private readonly authorization: string | undefined;
  private readonly moved: Plan['scenario']['moved'];

  /** Without `directory`, the scan may not refer to local files. */
  constructor(input: ScanInput, settings: Settings, directory?: string) {
    const { url, login, include = [], exclude = [], budgetMs = BUDGET_MS } = input;
    const states = settings.storageState?.length
      ? loadStateUsers(settings.storageState)
      : undefined;
    if (states && (input.users ?? login) !== undefined) {
      throw new InputError('--storage-state signs the users in. Leave out --users and --login.');
    }
    const users = states ?? input.users;
    if (typeof url !== 'string') throw new InputError('Give the URL at which to start the scan.');
    if (login !== undefined && users === undefined) {
      throw new InputError(
        'A login needs accounts. Add --users FILE, a CSV with name and password columns.',
      );
    }
    if (!(budgetMs >= 1000 && budgetMs <= LONGEST_MS))
      throw new InputError('The budget must be between a second and a day, such as 2m.');
    const { target, authorization, moved } = createScenarioFromUrl(url, input.target);
    this.input = { ...input, users };
    this.directory = directory;
    this.url = target;
    this.authorization = authorization;
    this.moved = moved;
    this.include = new Map(include.map((text) => [text, parsePattern(text)]));
    this.exclude = exclude.map(parsePattern);
    this.budgetMs = budgetMs;
    this.signsIn = users !== undefined;
    this.plan = makePlan(this.scenario(this.signsIn, this.opening(target)), {
      ...settings,
      explore: 0,
    });
    const { users: accounts } = this.plan.scenario;
    const count = Array.isArray(accounts) ? accounts.length : VISITORS;
    if (count < 2)
      throw new InputError(
        'A scan needs two or more accounts, to tell whose page is whose. Add one to the users, or another --storage-state.',
      );
    loadStorageStates(this.plan.scenario);
    this.crowd = Math.min(count, MAX_USERS);
    this.plan.crowds = [this.crowd];
    if (!this.signsIn) this.plan.scenario.users = this.crowd;
  }

  /** A plan whose users have a tab for pages, and one for each request that they will race. */
  exploring(signedIn: boolean): Plan {
    return this.buildPlan(signedIn, this.opening(this.url, signedIn), 1);
  }

  openStep(url: string): Step | undefined {
    return this.scenario(false, this.opening(url)).before[0];
  }

  clickStep(control: string): Step | undefined {
    const before = [{ open: '/' }, { click: escapeBraces(control) }];
    return this.scenario(false, { ...this.opening(this.url), before }).before[1];
  }

  /**
   * The plan for racing routes in browsers. Every user reads every route, since that is how a run
   * learns which text belongs to which user.
   */
  racing(signedIn: boolean, routes: Route[], rounds: number): Plan {
    const urls = routes.map(({ url }) => this.written(url));
    const clicks = (routes[0]?.clicks ?? []).map((name) => ({ click: escapeBraces(name) }));
    const steps = clicks[0]
      ? { before: [{ open: urls[0] }, ...clicks.slice(0, -1)], race: clicks.slice(-1) }
      : routes.some(({ inPage }) => inPage)
        ? this.inPages(urls)
        : { race: urls.map((get) => ({ get })) };
    return { ...this.buildPlan(signedIn, steps, rounds), stopAtFirst: true };
  }

  /**
   * A plan that races the pages' read requests instead of the pages in `inBrowsers`, with each
   * user's own values. A finding's scenario still opens the pages, since tokens expire.
   */
  replaying(inBrowsers: Plan, replays: Replay[], users: readonly RunUser[]): Plan {
    const race = replays.map(({ reads }, index): RequestStep => {
      const [{ method = 'GET', headers = [], body = '' } = {}] = reads;
      const placeholder = (part: string, values: string[]): string => {
        const name = `scan.${index}.${part}`;
        for (const [at, user] of users.entries()) user.values[name] = values[at] ?? '';
        return `{{${name}}}`;
      };
      const content = placeholder(
        'body',
        reads.map((read) => read.body),
      );
      const type = getHeaderValue(headers, 'content-type');
      return {
        ...getStep('/'),
        fetched: true,
        method: method as Method,
        url: placeholder(
          'url',
          reads.map((read) => read.url),
        ),
        headers: headers.map(([name], at) => [
          name,
          placeholder(
            String(at),
            reads.map((read) => read.headers[at]?.[1] ?? ''),
          ),
        ]),
        ...(body && { body: { name: '', type, content } }),
      };
    });
    const { scenario } = inBrowsers;
    const needsBrowser = replays.some(({ isPage }) => !isPage) || undefined;
    const input = { ...scenario.input, needsBrowser };
    return {
      ...inBrowsers,
      inBrowsers,
      scenario: { ...scenario, input, before: [], race, after: [] },
    };
  }

  /**
   * Each user has one tab for pages, so the routes are divided among the users. Afterwards, every
   * user reads every route.
   */
  private inPages(urls: string[]): Partial<ScenarioInput> {
    const opens = urls.map((open) => ({ open }));
    const { users } = this.plan.scenario;
    if (urls.length === 1 || !Array.isArray(users)) return { race: opens };
    const names = users.slice(0, this.crowd).map(({ name }) => name);
    const share = (index: number): string[] => names.filter((_, at) => at % urls.length === index);
    return { race: opens.map((step, index) => ({ ...step, as: share(index) })), after: opens };
  }

  private buildPlan(signedIn: boolean, steps: Partial<ScenarioInput>, rounds: number): Plan {
    return {
      ...this.plan,
      scenario: this.scenario(signedIn, steps),
      rounds,
      keepCookies: signedIn,
    };
  }

  private opening(url: string, pairs = false): Partial<ScenarioInput> {
    return { before: [{ open: this.written(url) }], race: [{ get: '/', times: pairs ? 2 : 1 }] };
  }

  /** A URL as a scenario has it, with braces escaped so that they are not read as placeholders. */
  private written(url: string): string {
    const { origin } = new URL(this.url);
    const text =
      url.startsWith(`${origin}/`) && !url.startsWith(`${origin}//`)
        ? url.slice(origin.length)
        : url;
    return text.replaceAll('{', '%7B').replaceAll('}', '%7D');
  }

  private scenario(signedIn: boolean, steps: Partial<ScenarioInput>): Plan['scenario'] {
    const { users, login = this.url } = this.input;
    const read = (who: Partial<ScenarioInput>): Plan['scenario'] => {
      const input = { target: new URL(this.url).origin, race: [], ...who, ...steps };
      const title = `Scan of ${this.url}`;
      const scenario = createScenarioFromObject(input, { title, directory: this.directory });
      return { ...scenario, authorization: this.authorization, moved: this.moved };
    };
    if (!signedIn) return read({ users: this.crowd ?? VISITORS });
    const saved = read({ users });
    if (Array.isArray(saved.users) && saved.users.every((user) => user.storageState)) return saved;
    return read({ users, login: { page: this.written(new URL(login, this.url).href) } });
  }
}
