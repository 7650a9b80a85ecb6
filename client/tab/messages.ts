// The admin's messages may hold passwords, so the hub keeps none on disk. The tab keeps them instead.
import { LIMITS } from '../../protocol/limits.ts';
import { behindListener, readStoredValue, storeValue } from './identity.ts';

export function readMessages(): string[] {
  return behindListener ? [] : (JSON.parse(readStoredValue('messages') ?? '[]') as string[]);
}

/** Does nothing at the target's origin, whose scripts could read the storage. */
export function storeMessages(messages: string[]): void {
  if (!behindListener) storeValue('messages', JSON.stringify(messages.slice(-LIMITS.keptMessages)));
}
