import { hash } from 'node:crypto';
import type { Exchange } from '../../protocol/records.ts';
import { findAccountClue, findAccountNames } from './credentials.ts';

const MAX_CLUES = 16;

/** Tells when users signed in with the same credentials, as `users: 5` with one login does. */
export class Accounts {
  private readonly clues = new Map<string, Set<string>>();
  private readonly named = new Set<string>();

  add(exchange: Exchange): void {
    const clue = findAccountClue(exchange);
    if (clue === undefined) return;
    const clues = this.clues.getOrInsertComputed(exchange.user, () => new Set());
    if (clues.size < MAX_CLUES) clues.add(hash('sha1', clue));
    if (findAccountNames(exchange)?.length) this.named.add(exchange.user);
  }

  isShared(users: string[]): boolean {
    const accounts = new Set(users.map((user) => [...(this.clues.get(user) ?? [])].join()));
    return accounts.size === 1 && users.every((user) => this.named.has(user));
  }
}
