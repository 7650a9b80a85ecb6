import type { ClientHttp2Session } from 'node:http2';
import type { Writable } from 'node:stream';
import { setImmediate } from 'node:timers/promises';
import type { Held } from '../holding/hold.ts';
import { countSpareRecords } from './lead-in.ts';
import type { Primed } from './primed-connection.ts';
import { sendHttp2 } from '../upstream/send.ts';
import { type Valve, waitUntilWritten } from '../upstream/valve.ts';

/** HTTP/2 and TLS each hand frames on in a later pass of the event loop, and do not signal when they are done. */
const IDLE_PASSES = 4;

/** Sends the large bodies but for their last bytes, and keeps those and all else for one write. */
export async function primeHttp2(
  session: ClientHttp2Session,
  valve: Valve,
  holds: readonly Held[],
): Promise<Primed> {
  let open = 0;
  let allStarted = false;
  const closeIfDone = (): void => void (allStarted && open === 0 && valve.destroy());
  const start = (hold: Held): Writable => {
    const { body, reply } = sendHttp2(session, hold.request, hold.request.body.length > 0);
    hold.protocol = 'h2';
    hold.cancel = () => body.destroy();
    hold.watch(reply);
    open++;
    return body.once('close', () => {
      open--;
      closeIfDone();
    });
  };

  const begun = holds
    .filter(({ waitsAtBody }) => waitsAtBody)
    .map((hold) => ({ hold, stream: start(hold) }));
  await Promise.allSettled(
    // A target that has answered need not take the rest, and must not keep the others waiting.
    begun.map(({ hold, stream }) =>
      Promise.race([waitUntilWritten(stream, hold.request.body.subarray(0, -1)), hold.reply]),
    ),
  );
  // The answer to a PING shows that the target has read everything sent before it, including our
  // SETTINGS.
  await new Promise((resolve) => session.ping(resolve));

  // Node runs a GET without waiting for END_STREAM, so the whole of each small request is kept.
  valve.shut();
  for (const { hold, stream } of begun) {
    if (hold.state === 'priming') stream.end(hold.request.body.subarray(-1));
  }
  for (const hold of holds) {
    if (hold.waitsAtBody || hold.state !== 'priming') continue;
    const stream = start(hold);
    if (hold.request.body.length > 0) stream.end(hold.request.body);
  }
  allStarted = true;
  closeIfDone();
  for (let still = 0, writes = 0; still < IDLE_PASSES; writes = valve.keptWrites) {
    await setImmediate();
    still = writes === valve.keptWrites ? still + 1 : 0;
  }
  const bytes = valve.takeKept();
  return { bytes, spare: countSpareRecords(bytes), open: () => valve.open() };
}
