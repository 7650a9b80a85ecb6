import type { Context } from '../context.ts';
import { classifyName, isTimeName, stripPrefix } from './name-class.ts';
import type { SeenCookie } from './read.ts';
import { type Shape, getShape } from './shape.ts';

/**
 * How far its name and value make a cookie a session.
 * `declared` by the user, and `sure`, need nothing more. `likely` and `possible` need to be seen to
 * differ between users. `faint` is never more than a note.
 */
export const RATINGS = ['declared', 'sure', 'likely', 'possible', 'faint'] as const;
export type Rating = (typeof RATINGS)[number];

export interface RatedCookie extends SeenCookie {
  rating: Rating;
  shape: Shape;
  /** It came in a body or a header, and is no cookie. */
  isToken?: true;
}

/** Such as "sid cookie". */
export function getCookieName({ name, isToken }: RatedCookie): string {
  return isToken ? name : `${name} cookie`;
}

function listed(patterns: string[], name: string): boolean {
  return patterns.some((pattern) =>
    [name, stripPrefix(name)].some((form) =>
      pattern.endsWith('*') ? form.startsWith(pattern.slice(0, -1)) : form === pattern,
    ),
  );
}

function computeRating({ name, httpOnly }: SeenCookie, shape: Shape): Rating | undefined {
  const nameClass = classifyName(name);
  if (nameClass === 'benign' || shape === 'nobody') return undefined;
  if (nameClass !== 'session' && shape === 'clock' && isTimeName(name)) return undefined;
  if (nameClass === 'aside') return shape === 'short' ? undefined : 'faint';
  if (nameClass === 'session' || nameClass === 'credential') {
    if (shape === 'state' || shape === 'short') return 'possible';
    return nameClass === 'session' || shape === 'identity' ? 'sure' : 'likely';
  }
  return shape !== 'short' || nameClass === 'person' || httpOnly ? 'possible' : 'faint';
}

/** Those of the cookies that are, or may be, sessions. */
export function rateCookies(cookies: SeenCookie[], context: Context): RatedCookie[] {
  return cookies.flatMap((cookie) => {
    if (!cookie.value || listed(context.ignoreCookies, cookie.name)) return [];
    const shape = getShape(cookie.value);
    // A signature only repeats what its cookie shows, though a `*` may take it in.
    const declared = listed(context.sessionCookies, cookie.name) && !cookie.name.endsWith('.sig');
    const rating = declared ? 'declared' : computeRating(cookie, shape);
    return rating ? [{ ...cookie, rating, shape }] : [];
  });
}

/** Whether a cookie is a session whatever the rest of the run shows. */
export function isSure(rating: Rating): boolean {
  return rating === 'declared' || rating === 'sure';
}
