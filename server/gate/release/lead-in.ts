import { spinUntil } from '../../support/waiting.ts';
import type { WriteLoop } from './write-loop.ts';

/** How many bytes of the first request are kept back for the lead-in. */
export const LEAD_BYTES = 256;
const CALM_WRITES = 3;
/** A target that woke on another core is asleep again after this. Waking it then gives the writes a head start. */
const DOZE_MS = 1;

/**
 * Wakes a target on this machine before a release that has only one thread. Linux runs a woken process
 * on the writer's core, ahead of the writer whatever its priority, until that process has had its share
 * of the processor. The first write of a release would so delay all the others. This sends up to `spare`
 * bytes of the first request one by one, until a write no longer costs this process its core.
 * Do not use it for a remote target: the kernel would delay the request's end behind these bytes.
 */
export function writeLeadIn(loop: WriteLoop, spare: number, deadline: number): void {
  const before = coreLosses();
  for (let sent = 0, calm = 0, losses = before; calm < CALM_WRITES; sent++) {
    if (sent === spare || performance.now() >= deadline) return;
    loop.write(0, 1);
    const now = coreLosses();
    calm = now === losses ? calm + 1 : 0;
    losses = now;
  }
  if (coreLosses() === before) spinUntil(Math.min(deadline, performance.now() + DOZE_MS));
}

const coreLosses = (): number => process.resourceUsage().involuntaryContextSwitches;

/** The target can read nothing of a TLS record until it has the last byte. */
export function countSpareRecords(records: Buffer): number {
  return records.length < 5 ? 0 : 4 + records.readUInt16BE(3);
}
