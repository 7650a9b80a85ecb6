import type { PageSurvey } from '../../protocol/page-script.ts';
import type { Exchange, Header } from '../../protocol/records.ts';
import type { PageLocation } from './routes.ts';

/** What a user saw at a place. After clicks, its exchanges are those of the last click. */
export interface Seen extends PageSurvey {
  exchanges: Exchange[];
  /** Whether the gate kept the last click from sending something that may be a change. */
  refused: boolean;
}

/** A read, as one user sends it. */
export interface Read {
  method: string;
  url: string;
  headers: Header[];
  body: string;
}

/** The browsers of a scan, as an explorer uses them. Users are identified by index. */
export interface Browsing {
  readonly crowd: number;
  open(user: number, location: PageLocation): Promise<Seen | undefined>;
  /** Sends a read with the user's cookies and no page, and gives the end of its redirects. */
  fetch(user: number, read: Read): Promise<Exchange | undefined>;
  /** Absent for visitors. */
  account?: Account;
}

/** The first user's account. */
export interface Account {
  name: string;
  /** The page that followed the login. */
  landing: Seen;
  signInAgain(): Promise<void>;
}
