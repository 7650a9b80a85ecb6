import { Atom } from './atom.ts';

export type Route =
  | { view: 'home' }
  | { view: 'history' }
  | { view: 'compare'; before: string; after: string }
  | { view: 'run'; id: string; round?: number; finding?: string };

// `encodeURIComponent` throws on a lone surrogate, such as one in a truncated cookie name.
const path = (...parts: (string | number)[]): string =>
  `#/${parts.map((part) => encodeURIComponent(String(part).replace(/\p{Surrogate}/gu, '\ufffd'))).join('/')}`;

export const link = {
  home: path(),
  history: path('history'),
  compare: (before: string, after: string) => path('compare', before, after),
  run: (id: string) => path('runs', id),
  round: (id: string, round: number) => path('runs', id, 'rounds', round),
  finding: (id: string, finding: string) => path('runs', id, 'findings', finding),
};

function parts(hash: string): string[] {
  try {
    return hash.split('/').slice(1).map(decodeURIComponent);
  } catch {
    // The link was truncated in the middle of a percent escape.
    return [];
  }
}

function parse(hash: string): Route {
  const [view, id, part, key = ''] = parts(hash);
  if (view === 'history') return { view };
  if (view === 'compare' && id && part) return { view, before: id, after: part };
  if (view !== 'runs' || !id) return { view: 'home' };
  if (part === 'findings') return { view: 'run', id, finding: key };
  if (part === 'rounds' && /^\d+$/.test(key)) return { view: 'run', id, round: Number(key) };
  return { view: 'run', id };
}

export const route = new Atom(parse(location.hash));
addEventListener('hashchange', () => (route.value = parse(location.hash)));
