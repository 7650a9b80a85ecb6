import type { Exchange, RoundRecord } from '../../protocol/records.ts';
import { getAttempts } from './attempts.ts';
import { explainUnread } from './caveats.ts';
import type { Uncounted } from './why-uncounted.ts';

/** Watches for a run that could decode none of the bodies that its steps ended on. */
export class UnreadBodies {
  private unread: Exchange | undefined;
  private readOne = false;

  add(round: RoundRecord): void {
    for (const last of getAttempts(round).flatMap(({ chain }) => chain.slice(-1))) {
      if (last.response?.body.partial === 'encoding') this.unread ??= last;
      else if (last.response?.body.text) this.readOne = true;
    }
  }

  get inconclusiveReason(): Uncounted | undefined {
    if (this.readOne || !this.unread) return undefined;
    const [cause, fix] = explainUnread(this.unread);
    const reason = `No response could be read, so none was checked. The first ${cause}. ${fix}`;
    return { reason, exchanges: [this.unread] };
  }
}
