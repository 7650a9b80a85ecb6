import type { Exchange, RoundRecord } from '../../../protocol/records.ts';
import type { Experiment } from '../checks.ts';
import type { MovedText } from './moved-text.ts';

/** One user's text in a response to another. */
export interface Leak {
  exchange: Exchange;
  owner: string;
  text: string;
  /** Leaks with one ground stand or fall together. */
  ground: string;
}

/** A text whose presence in a response to anyone but its `owners` may be a leak. */
export interface TextOwnership {
  text: string;
  owners: string[];
}

/** One way of knowing whose a text is. */
export interface LeakFinder {
  /** Learns from the control round and the checks, before any round is looked at. */
  prepare(): void;
  findLeaks(round: RoundRecord, moved: MovedText): Leak[];
  /** Every text that `findLeaks` could report, given the rounds so far. */
  listOwnedTexts(): TextOwnership[];
  /** Asks for what it needs to be sure of the leaks that it has given. */
  confirm?(): Experiment;
  /** What a ground amounts to, given all the rounds so far. */
  getSeverity(ground: string): 'fail' | 'note' | undefined;
}

/** The ground of a text that a shared document shows to every reader. It is a note, and is settled. */
export const SHARED_DOCUMENT = 'shared document';
