// What a launcher asks of the script that it runs inside a target's page (client/page).
import type { PageActivity, PageLine } from './hurry.ts';
import type { PageAction } from './page-action.ts';

export type ElementAction = Extract<
  PageAction,
  { kind: 'fill' | 'select' | 'check' | 'upload' | 'press' | 'click' }
>;

export interface Search {
  name: string;
  purpose: ElementAction['kind'];
  /** Also requires that no overlay covers the field. */
  uncovered?: boolean;
}

/** The result of a search in one frame. */
export interface Found {
  /** The rank of the frame's best match, where 0 is best. Absent if nothing matches. */
  rank?: number;
  /** Descriptions of those that share that rank. */
  matches: string[];
  /** Why the one match cannot be used yet. */
  obstacle?: string;
  /** The element's position, to detect whether it is still moving. */
  box?: string;
  /** Whether the one match is a password field. */
  isPassword?: boolean;
}

export interface NearMatch {
  description: string;
  /** From 0, for the same words, to 1. */
  distance: number;
}

export interface SignInForm {
  /** Which fields it shows. A two-step form starts with the first alone. */
  asks: ('account' | 'password')[];
  wantsEmail: boolean;
  /** Tells this form from another, such as one for changing a password. */
  signature: string;
  /** Whether a button must be clicked, since Enter would send nothing. */
  clicks: boolean;
  disabled: boolean;
}

export interface PageLink {
  url: string;
  text: string;
  /** Whether the link is marked to send a method other than GET, or to ask for confirmation. */
  sends: boolean;
  downloads: boolean;
  inMenu?: boolean;
}

/** A tab, or an item of a menu, that is no link. */
export interface PageControl {
  name: string;
  tab: boolean;
}

/** What a scan reads off a page. */
export interface PageSurvey {
  url: string;
  text: string;
  links: PageLink[];
  controls: PageControl[];
  asksPassword: boolean;
  usesTabStorage: boolean;
}

export interface PageScript {
  survey(): Omit<PageSurvey, 'text'>;
  find(search: Search): Found;
  near(search: Search): NearMatch[];
  element(search: Search): Element | undefined;
  /** Does all of an action that needs no mouse or keyboard. Gives the reason if it cannot. */
  act(action: ElementAction): string | undefined;
  text(): string;
  /** `text`, and what the visible fields show, a line each. */
  textWithFields(): string;
  lines(): PageLine[];
  watch(): void;
  activity(maxMs: number): PageActivity;
  signInForm(): SignInForm | undefined;
  fillSignIn(values: { account: string; password: string }): void;
  signInButton(): Element | undefined;
}

/** Normalises spacing, quotation marks and ellipses, so that texts which look alike are equal. */
export function normalizeText(text: string): string {
  return text
    .normalize('NFKC')
    .replace(/[‘’‚]/g, "'")
    .replace(/[“”„]/g, '"')
    .replace(/\p{Cf}/gu, '')
    .replace(/\s+/g, ' ')
    .trim();
}

/** Letter case does not count, since a style sheet can change it. */
export function showsText(page: string, text: string): boolean {
  return normalizeText(page).toLowerCase().includes(normalizeText(text).toLowerCase());
}

/** Separates a page's text from its fields' values, in the recorded text of a page. */
export const BEFORE_FIELDS = '\n\f\n';
