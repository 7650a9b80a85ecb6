import type { StartRequest } from '../../../protocol/admin.ts';
import { InputError } from '../../../protocol/errors.ts';
import type { Network } from '../../../protocol/network.ts';
import { parseTypedUrl } from '../../../protocol/url.ts';
import { storeValue, restoreValue } from '../hub/tab-storage.ts';
import { Atom } from '../ui/atom.ts';

type ChosenFile = { name: string; text: string } | undefined;

const BLANK = {
  source: 'url' as 'url' | 'scenario' | 'load' | 'scan' | 'discover' | 'hand',
  url: '',
  scenario: '',
  /** The name of the file that the scenario came from. */
  filename: undefined as string | undefined,
  fire: 'gate' as 'gate' | 'direct',
  urlRounds: '10',
  /** If empty, the scenario's own number of rounds is used. */
  scenarioRounds: '',
  loadUsers: '10',
  loadDurationS: '30',
  loadRampUpS: '',
  loadThinkTimeS: '',
  loadRate: '',
  dwellS: '',
  countdownS: '',
  crowds: '',
  timeoutS: '',
  settleS: '',
  explore: '',
  sessionCookies: '',
  ignoreCookies: '',
  ignore: '',
  stopAtFirst: false,
  keepCookies: false,
  sameUser: false,
  insecure: false,
  warm: false,
  http1: false,
  waves: true,
  checks: true,
  /** Not `strict`: older drafts stored `strict: false` as their default. */
  isStrict: true,
  proxy: '',
  resolve: '',
  origins: '',
  ca: undefined as ChosenFile,
  cert: undefined as ChosenFile,
  key: undefined as ChosenFile,
};

export type Draft = typeof BLANK;

/** The form values saved before a reload. Fields that this version does not know are dropped. */
function restored(): Draft {
  const fields = Object.entries(restoreValue('draft') ?? {}).filter(
    ([name, value]) => name === 'filename' || typeof value === typeof Reflect.get(BLANK, name),
  );
  return { ...BLANK, ...Object.fromEntries(fields) };
}

/** The Fire form's values. They survive a reload, except for PEM files and credentials in URLs. */
export const draft = new Atom(restored());
draft.subscribe(() => {
  const { ca, cert, key, url, proxy, ...rest } = draft.value;
  const bare = (text: string): string => text.replace(/^(\s*\w+:\/\/)?[^/]*@/, '$1');
  storeValue('draft', { ...rest, url: bare(url), proxy: bare(proxy) });
});

export function editDraft(change: Partial<Draft>): void {
  draft.value = { ...draft.value, ...change };
}

const HURRY_HINT =
  '# For races inside one page, in place of "race":\n# hurry: [open: /, fill: { Search: a }, fill: { Search: ab }]\n';

/** The editor's text, or if it has none, a scenario for the URL in the form. */
export function getScenarioOrStarter(): string {
  const { url, scenario } = draft.value;
  const target = url.trim() || 'http://localhost:8080/';
  return scenario || `target: ${target}\nrounds: 10\nrace:\n  - get: /\n${HURRY_HINT}`;
}

/** The URL typed in the form. The scheme is optional, as in an address bar. */
export function getDraftUrl({ url }: Draft): string {
  const text = url.trim();
  if (!text) throw new InputError('Give the URL of the target first.');
  // Text that is not a URL is sent as typed, so that the hub reports what is wrong with it.
  return parseTypedUrl(text)?.href ?? text;
}

function getCrowds(text: string): number[] | undefined {
  const sizes = text.split(/[\s,]+/).filter(Boolean);
  if (sizes.some((size) => !/^[1-9]\d*$/.test(size))) {
    throw new InputError(`Crowd steps is "${text}". Use numbers of users, such as 2, 5, 10.`);
  }
  return sizes.length > 0 ? sizes.map(Number) : undefined;
}

function scaled(text: string, by = 1): number | undefined {
  return text === '' ? undefined : Math.round(Number(text) * by);
}

function getWords(text: string): string[] | undefined {
  return text.match(/\S*[^\s,]/g) ?? undefined;
}

export function getNetwork({
  insecure,
  proxy,
  resolve,
  ca,
  cert,
  key,
  origins,
  timeoutS,
}: Draft): Network & Pick<StartRequest, 'origins' | 'timeoutMs'> {
  return {
    timeoutMs: scaled(timeoutS, 1000),
    origins: getWords(origins),
    insecure: insecure || undefined,
    proxy: proxy.trim() || undefined,
    resolve: getWords(resolve),
    ca: ca?.text,
    cert: cert?.text,
    key: key?.text,
  };
}

/** Builds the `start` request for sustained load on one page. */
export function buildLoadRequest(form: Draft): StartRequest {
  const thinkTimeMs = scaled(form.loadThinkTimeS, 1000);
  return {
    url: getDraftUrl(form),
    ...getNetwork(form),
    crowds: [Number(form.loadUsers || BLANK.loadUsers)],
    durationMs: scaled(form.loadDurationS || BLANK.loadDurationS, 1000),
    rampUpMs: scaled(form.loadRampUpS, 1000),
    thinkTime: thinkTimeMs ? `${thinkTimeMs}ms` : undefined,
    rate: form.loadRate ? `${Number(form.loadRate)}/s` : undefined,
  };
}

/** Builds the `start` request. Blank or unchanged options get the hub's defaults. */
export function buildStartRequest(form: Draft): StartRequest {
  const common = {
    dwellMs: scaled(form.dwellS, 1000),
    countdownS: scaled(form.countdownS),
    crowds: getCrowds(form.crowds),
  };
  const gated = {
    ...common,
    stopAtFirst: form.stopAtFirst,
    keepCookies: form.keepCookies,
    settleMs: scaled(form.settleS, 1000),
    explore: scaled(form.explore),
    sessionCookies: getWords(form.sessionCookies),
    ignoreCookies: getWords(form.ignoreCookies),
    // A field's name may contain spaces, so only commas separate the entries.
    ignore: form.ignore.match(/[^\s,][^,]*/g) ?? undefined,
    ...getNetwork(form),
    http: form.http1 ? ('1.1' as const) : undefined,
    warm: form.warm || undefined,
    waves: form.waves ? undefined : false,
    checks: form.checks ? undefined : false,
    strict: form.isStrict ? undefined : false,
  };
  if (form.source === 'scenario') {
    const { scenario, filename: title } = form;
    return { ...gated, scenario, title, rounds: scaled(form.scenarioRounds) };
  }
  const aim = { url: getDraftUrl(form), rounds: scaled(form.urlRounds), fire: form.fire };
  if (form.fire === 'direct') return { ...common, ...aim };
  return { ...gated, ...aim, sameUser: form.sameUser || undefined };
}
